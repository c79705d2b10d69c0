"""`compiled`, apart from the compiler so that declaring a function imports nothing heavy."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

_P = ParamSpec("_P")
_R = TypeVar("_R")


def compiled(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Run a plain function as machine code, for the inner loop of a trace reader or the like.

    It takes NumPy arrays, numbers and attrs records of those, and returns one number or None. It may call
    other plain functions and the records' methods, but cannot allocate: pass scratch arrays in. Indexes are
    checked, and other threads run meanwhile. Policies need no decorator.
    """

    @functools.cache
    def caller() -> Any:
        from vacdh_core._native.program import Caller

        return Caller(function)

    @functools.wraps(function)
    def call(*arguments: _P.args, **keywords: _P.kwargs) -> Any:
        if keywords:
            import inspect

            bound = inspect.signature(function).bind(*arguments, **keywords)
            bound.apply_defaults()
            return caller()(*bound.args)
        return caller()(*arguments)

    call.py_func = function  # type: ignore[attr-defined]
    return call
