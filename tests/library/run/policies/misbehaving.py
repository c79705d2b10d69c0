import collections
import os
import sys
import time
from pathlib import Path

import attrs

from vacdh_core import HIT, Policy, parameter, state
from vacdh_plugins._classic.fifo import Fifo


@attrs.define
class Raises(Policy):
    name = "raises"

    def victim(self, cache, newcomer):
        raise ValueError("no idea")


@attrs.define
class NamesAStranger(Policy):
    name = "names-a-stranger"

    def victim(self, cache, newcomer):
        return 1_000_000


@attrs.define
class Exits(Fifo):
    name = "exits"

    def start(self, cache):
        sys.exit(0)


@attrs.define
class ReportsNan(Fifo):
    name = "reports-nan"

    def report(self):
        return {"loss": float("nan")}


@attrs.define
class Chatty(Fifo):
    name = "chatty"

    def start(self, cache):
        print("starting up")


@attrs.define
class OrderedLru(Policy):
    """Its keys are text, which does not compile."""

    name = "ordered-lru"
    order: collections.OrderedDict = state(collections.OrderedDict)

    def on_request(self, cache, request):
        if request.outcome == HIT:
            self.order.move_to_end(str(request.obj))

    def victim(self, cache, newcomer):
        return int(next(iter(self.order)))

    def on_evict(self, cache, obj):
        del self.order[str(obj)]

    def on_insert(self, cache, obj):
        self.order[str(obj)] = None


@attrs.define
class Endless(Policy):
    """Touches the file `started` just before the replay that never ends."""

    name = "endless"
    spins: int = state(0)

    def maintain(self, cache):
        if cache.requests:
            Path("started").touch()
            return 10**9
        return 1

    def victim(self, cache, newcomer):
        while self.spins >= 0:
            self.spins = (self.spins + 1) % 1000
        return newcomer


@attrs.define
class Gated(Fifo):
    """Leaves its process id in a folder, and waits there for a file named `open`."""

    name = "gated"
    gate: str = parameter(".")

    def report(self):
        Path(self.gate, f"{os.getpid()}.pid").touch()
        while not Path(self.gate, "open").exists():
            time.sleep(0.01)
        return {}
