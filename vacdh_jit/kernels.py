"""Runs a function that is marked `compiled`: as machine code, or else in Python to the same effect."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from vacdh_jit.errors import NotCompilableError
from vacdh_jit.program import Runner


class NotCompiledWarning(UserWarning):
    """A function that is marked `compiled` runs in Python."""


def run(function: Callable[..., Any], arguments: tuple[Any, ...], programs: dict[Any, Any]) -> Any:
    runner = Runner(function, is_plain=True, programs=programs)
    try:
        runner.load(*arguments)
    except NotCompilableError as refusal:
        warnings.warn(f"{function.__name__} runs in Python: {refusal}", NotCompiledWarning, stacklevel=3)
        with contextlib.ExitStack() as undo, np.errstate(all="ignore"):
            return _as_number(function(*(_plain(argument, undo, set()) for argument in arguments)))
    try:
        runner.run()
        return _as_number(runner.result())
    finally:
        runner.settle()


def _as_number(value: Any) -> Any:
    return value.item() if isinstance(value, np.number | np.bool_) else value


class _PlainArray(np.ndarray[Any, Any]):
    def __getitem__(self, index: Any) -> Any:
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
