"""Compiles a function to object code with Numba."""

import sys
import warnings
from types import FunctionType
from typing import Any

import attrs
import numba
from numba.core import registry, types
from numba.core.compiler_lock import global_compiler_lock

from vacdh_core._native import diagnosis, machine, twin
from vacdh_core._native.store import Build
from vacdh_core._native.translate import Translator


@attrs.frozen
class _Frame:
    arguments: tuple[Any, ...]


def compile_function(function: FunctionType, shape: twin.Shape) -> Build:
    def entry(frame: _Frame) -> Any:
        return function(*frame.arguments)

    assert isinstance(entry, FunctionType)
    if numba.config.DISABLE_JIT:
        return Build(refusal="NUMBA_DISABLE_JIT is set")
    translator = Translator()
    frame_type = translator.record(twin.Record(_Frame, (("arguments", shape),)))
    routine = translator.routine(entry)
    with global_compiler_lock, warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):
        try:
            call = routine.get_call_type(None, [frame_type], {})
        except MemoryError:
            raise
        except Exception as error:
            return Build(refusal=diagnosis.explain(*translator.failure or (function, error)))
        symbol = translator.unit.symbol(routine.get_impl_key(call))
        return _assemble(translator, symbol, types.unliteral(call.return_type))


def _assemble(translator: Translator, symbol: str, returns: Any) -> Build:
    if not isinstance(returns, types.Integer | types.Float | types.Boolean | types.NoneType):
        return Build(refusal=f"a compiled function returns one number or None, not {returns}")
    assembly = translator.unit.assembly()
    if "numba.dynamic.globals" in assembly:
        return Build(refusal="a large global array cannot be compiled in. Declare it with state()")
    code, outside = machine.assemble(assembly, symbol)
    for name, marks in ("random", ("random_state", "numba_rnd")), ("print", ("Py", "NRT_", "numba_gil")):
        if any(mark in call for call in outside for mark in marks):
            return Build(refusal=diagnosis.explain_outside_call(translator.functions, name))
    needs_numba = sys.platform == "win32" or any(call.startswith("numba") for call in outside)
    return Build(code, symbol, None if returns == types.none else str(returns), needs_numba)


def install_runtime() -> None:
    """Make Numba's own C helpers, such as ``ldexp``, known to LLVM's loader."""
    registry.cpu_target.target_context.refresh()
