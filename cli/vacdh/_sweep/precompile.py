"""Compiles policies side by side on their first use. One process can compile only one at a time."""

import contextlib
import subprocess
import sys
from collections.abc import Iterable

from vacdh._sweep import threads
from vacdh._sweep.contenders import Contender
from vacdh._sweep.watch import Watch
from vacdh._text import counted
from vacdh_core import PolicyError

_MOST_PROCESSES = 6  # Each takes some hundreds of megabytes.
_SHORT_RUN = ["-P", "-m", "vacdh", "bench", "--limit", "2000", "--baseline", "none", "--jobs", "1"]


class _NotStored(BaseException):
    """Leaves a simulation just before it would compile."""


def precompile(contenders: Iterable[Contender], jobs: int, watch: Watch) -> None:
    """Fill the store of machine code by short runs in other processes. What they miss is compiled later."""
    installed = {type(each.policy): each for each in contenders if each.installed}
    if min(jobs, len(installed)) < 2 or not sys.executable:
        return
    labels = threads.interruptibly(
        lambda: [each.label for each in installed.values() if not _is_stored(each)]
    )
    count = min(jobs, len(labels), _MOST_PROCESSES)
    if count < 2:
        return
    with contextlib.ExitStack() as cleanup, contextlib.suppress(OSError):
        cleanup.enter_context(watch.compiling(counted(len(labels), "policy", "policies")))()
        processes = [_start(labels[first::count], cleanup) for first in range(count)]
        threads.interruptibly(lambda: [process.wait() for process in processes])


def _is_stored(contender: Contender) -> bool:
    def refuse() -> None:
        raise _NotStored

    try:
        contender.idle_simulation(compile=True, on_compile=refuse)
    except _NotStored:
        return False
    except PolicyError:
        pass  # Its run will report this.
    return True


def _start(labels: list[str], cleanup: contextlib.ExitStack) -> subprocess.Popen[bytes]:
    nothing = subprocess.DEVNULL
    command = [sys.executable, *_SHORT_RUN, *(f"--policy={label}" for label in labels)]
    process = cleanup.enter_context(subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=nothing))
    cleanup.callback(process.kill)
    return process
