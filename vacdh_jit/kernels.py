"""Runs a function that is marked `compiled`: as machine code, or else in Python to the same effect."""

import contextlib
import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_jit.environment import SWITCHED_OFF, is_trusted, why_no_compiler
from vacdh_jit.errors import NeedsPythonError, NotCompilableError
from vacdh_jit.program import Runner

_MOST_COPIED = 2**23
_PLAIN_ITEMS = "?bBhHiIlqfd"


class NotCompiledWarning(UserWarning):
    """A function that is marked `compiled` runs in Python."""


def run(function: Callable[..., Any], arguments: tuple[Any, ...], programs: dict[Any, Any]) -> Any:
    if reason := why_no_compiler():
        _warn_once(reason)
        return _in_python(function, arguments)
    runner, copies = Runner(function, is_plain=True, programs=programs), None
    try:
        runner.load(*arguments)
        copies = _copies(function, runner.arrays_at_risk())
        return _as_machine_code(runner)
    except (NotCompilableError, NeedsPythonError) as error:
        reason = f"{function.__name__} runs in Python: {error}"
        if isinstance(error, NeedsPythonError):
            programs.update(dict.fromkeys(programs, str(error)))
            if copies is None:  # Only its caller can start again.
                raise
    for array, copy in copies or ():
        array[...] = copy
    warnings.warn(reason, NotCompiledWarning, stacklevel=3)
    return _in_python(function, arguments)


def _copies(function: Callable[..., Any], arrays: list[NDArray[Any]]) -> list[tuple[Any, Any]] | None:
    """What it takes to undo a call, unless that is needless or would take too long."""
    if arrays and (is_trusted(function.__module__) or sum(each.nbytes for each in arrays) > _MOST_COPIED):
        return None
    return [(array, array.copy()) for array in arrays]


def _as_machine_code(runner: Runner) -> Any:
    try:
        runner.run()
        result = runner.result()
    except NeedsPythonError:
        raise
    except BaseException:
        runner.settle()
        raise
    runner.settle()
    return _as_number(result)


@functools.cache
def _warn_once(reason: str) -> None:
    if reason != SWITCHED_OFF:
        warnings.warn(f"Everything runs in Python, and slowly: {reason}", NotCompiledWarning, stacklevel=4)


def _in_python(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    with contextlib.ExitStack() as undo, np.errstate(all="ignore"):
        return _as_number(function(*(_plain(argument, undo, set()) for argument in arguments)))


def _as_number(value: Any) -> Any:
    return value.item() if isinstance(value, np.number | np.bool_) else value


class _PlainArray(np.ndarray[Any, Any]):
    def __getitem__(self, index: Any) -> Any:
        if type(index) is int and self.ndim == 1 and self.dtype.char in _PLAIN_ITEMS:
            return self.item(index)  # The usual case, and much faster.
        item = super().__getitem__(index)
        return item if isinstance(item, np.uint64) else _as_number(item)

    def __setitem__(self, index: Any, item: Any) -> None:
        wraps = self.dtype.kind == "u" and isinstance(item, int)
        super().__setitem__(index, item % 256**self.itemsize if wraps else item)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))


def _plain(value: Any, undo: contextlib.ExitStack, seen: set[int]) -> Any:
    """The value, with arrays whose items are Python's numbers."""
    if type(value) is np.ndarray:
        return value.view(_PlainArray)
    if type(value) is tuple:
        return tuple(_plain(item, undo, seen) for item in value)
    if attrs.has(type(value)) and id(value) not in seen:
        seen.add(id(value))
        for field in attrs.fields(type(value)):
            original = getattr(value, field.name, None)
            if isinstance(plain := _plain(original, undo, seen), _PlainArray):
                object.__setattr__(value, field.name, plain)
                undo.callback(object.__setattr__, value, field.name, original)
    return value if isinstance(value, np.uint64) else _as_number(value)
