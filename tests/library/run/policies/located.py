"""A policy that tells where it ran."""

import os

import attrs

from vacdh_core import parameter, state
from vacdh_plugins._classic.fifo import Fifo


@attrs.define
class Located(Fifo):
    name = "located"
    ending: str = parameter("well")
    pinned: int = state(0)

    def on_request(self, cache, request):
        self.pinned += cache.key_of(request.obj) == "a"

    def report(self):
        if self.ending == "crash":
            os._exit(7)
        if self.ending == "error":
            raise ValueError("gave up")
        print("noise")
        return {"process": os.getpid(), "requests_for_a": self.pinned}
