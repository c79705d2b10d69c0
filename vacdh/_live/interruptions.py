"""Recognises code that can run between any two lines of ours: signal handlers and finalisers."""

import inspect
import itertools
import threading
import traceback
import weakref
from types import FrameType
from typing import Any

STORES: "weakref.WeakValueDictionary[int, Any]" = weakref.WeakValueDictionary()
"""The store of each cache in this process."""
_FRAMES_OF_A_RUNAWAY = 100


class Maintainer(threading.Thread):
    """Runs a policy's maintenance, for which the holder of a cache's lock may be waiting."""


def is_interruption(error: BaseException) -> bool:
    """Whether an error only happened to be raised where it was, so that the code there is not to blame."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    if isinstance(error, RecursionError):
        return len(frames) < _FRAMES_OF_A_RUNAWAY  # The caller had used up the stack already.
    if not isinstance(error, Exception | SystemExit):
        return True
    return any(itertools.starmap(_is_handler, itertools.pairwise(frames)))


def is_interrupting() -> bool:
    """Whether the caller runs in a signal handler or a finaliser.

    It must then not wait for long, since what it waits for may need the code that it has interrupted.
    """
    # A cache calls no cache while it holds its lock or maintains its policy, so such a call interrupts it.
    stores = filter(None, (reference() for reference in STORES.valuerefs()))
    if isinstance(threading.current_thread(), Maintainer) or any(store.holds_lock() for store in stores):
        return True
    # Where it is the user's code that was interrupted, Python leaves no sign of that but the frame itself.
    frames = [frame for frame, _ in traceback.walk_stack(inspect.currentframe())]
    return any(_is_handler(*pair) or _is_finaliser(pair[1]) for pair in itertools.pairwise(reversed(frames)))


def _is_finaliser(frame: FrameType) -> bool:
    finalisers = [getattr(type(argument), "__del__", None) for argument in _arguments(frame)[:1]]
    known = [weakref.finalize.__call__, *finalisers]
    return any(getattr(function, "__code__", None) is frame.f_code for function in known)


def _is_handler(caller: FrameType, frame: FrameType) -> bool:
    """Python passes a signal handler the frame that it interrupts."""
    return any(argument is caller for argument in _arguments(frame))


def _arguments(frame: FrameType) -> list[Any]:
    names, rest, _, values = inspect.getargvalues(frame)
    arguments = [values.get(name) for name in names]
    if rest and isinstance(values.get(rest), tuple):
        arguments += values[rest]
    return arguments


def need_stack(frames: int) -> None:
    """Raise `RecursionError` now, if there is no room for this many more calls."""
    if frames:
        need_stack(frames - 1)
