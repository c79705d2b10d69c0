"""Work on threads that can be abandoned.

Python handles Ctrl-C only between its own instructions, so the main thread just waits, and machine code
runs elsewhere. The standard pool will not do: the process could not exit while a policy loops for ever.
"""

import threading
from collections.abc import Callable, Collection
from concurrent import futures
from typing import Any, TypeVar

_T = TypeVar("_T")
_POLL_SECONDS = 0.1


def start(work: Callable[[], _T]) -> futures.Future[_T]:
    future: futures.Future[_T] = futures.Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name="vacdh", daemon=True).start()
    return future


def finished(running: Collection[futures.Future[Any]]) -> set[futures.Future[Any]]:
    """Those that end within a moment. A wait without a limit would not notice Ctrl-C on every system."""
    return futures.wait(running, _POLL_SECONDS, futures.FIRST_COMPLETED).done


def interruptibly(work: Callable[[], _T]) -> _T:
    future = start(work)
    while not finished([future]):
        pass
    return future.result()
