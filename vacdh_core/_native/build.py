"""Compiles a function to object code with Numba."""

import sys
import warnings
from types import FunctionType
from typing import Any

import attrs
import numba
from numba.core import registry, types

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
    dispatcher = translator.dispatcher(entry)
    try:
        with warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):
            dispatcher.compile((frame_type,))
    except MemoryError:
        raise
    except Exception as error:
        return Build(refusal=diagnosis.explain(*translator.failure or (function, error)))
    return _extract(dispatcher.overloads[frame_type,], translator)


def _extract(result: Any, translator: Translator) -> Build:
    returns, symbol = types.unliteral(result.signature.return_type), result.fndesc.llvm_func_name
    if not isinstance(returns, types.Integer | types.Float | types.Boolean | types.NoneType):
        return Build(refusal=f"a compiled function returns one number or None, not {returns}")
    if result.library.has_dynamic_globals:
        return Build(
            refusal="a global array of over a megabyte cannot be compiled in. Declare it with state()"
        )
    code, outside = machine.assemble(result.library.get_llvm_str(), symbol)
    for name, marks in ("random", ("random_state", "numba_rnd")), ("print", ("Py", "NRT_", "numba_gil")):
        if any(mark in call for call in outside for mark in marks):
            return Build(refusal=diagnosis.explain_outside_call(translator.functions, name))
    needs_numba = sys.platform == "win32" or any(call.startswith("numba") for call in outside)
    return Build(code, symbol, None if returns == types.none else str(returns), needs_numba)


def install_runtime() -> None:
    """Make Numba's own C helpers, such as ``ldexp``, known to LLVM's loader."""
    registry.cpu_target.target_context.refresh()
