"""The decorators, apart from the compiler so that declaring a function imports nothing heavy."""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any, ParamSpec, TypeVar

_P = ParamSpec("_P")
_R = TypeVar("_R")
_T = TypeVar("_T")


def never_overflows(subject: _T) -> _T:
    """Spare a function, or each method of a class, its checks for overflow. Its integers then wrap round.

    This is for counters and for places in a table, which cannot come near 2**63.
    """
    for each in vars(subject).values() if isinstance(subject, type) else [subject]:
        if isinstance(each, FunctionType):
            each.checks_overflow = False  # type: ignore[attr-defined]
    return subject


def compiled(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Run a plain function as machine code, for the inner loop of a trace reader or the like.

    It takes NumPy arrays, numbers and attrs records of those, and may use all that a policy's hooks may.
    Within it, an array's items are Python's ``int`` and ``float``, so that sums of bytes do not overflow;
    only ``uint64`` stays as it is. Indexes are checked, and other threads run meanwhile. A function that does
    not compile runs in Python, with a warning that says why. Policies need no decorator.
    """
    programs: dict[Any, Any] = {}

    @functools.wraps(function)
    def call(*arguments: _P.args, **keywords: _P.kwargs) -> Any:
        from vacdh_jit.kernels import run

        if keywords:
            import inspect

            bound = inspect.signature(function).bind(*arguments, **keywords)
            bound.apply_defaults()
            return run(function, bound.args, programs)
        return run(function, arguments, programs)

    call.py_func = function  # type: ignore[attr-defined]
    return call
