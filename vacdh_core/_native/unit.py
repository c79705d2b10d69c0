"""Gathers Numba's translations of many functions into one LLVM module.

``njit`` would optimise each function and make machine code for it, again inside each of its callers. Doing
that once, for the whole, takes a fraction of the time.
"""

import inspect
from types import FunctionType
from typing import Any

from numba.core import codegen, compiler, ir, registry, types
from numba.core.typing.templates import fold_arguments

from vacdh_core._native.diagnosis import unsupported
from vacdh_core._native.lowering import TextType, check_lossless

_TARGET = registry.cpu_target
# Without Numba's runtime, code cannot allocate, and so can be loaded without importing Numba.
_OPTIONS = {
    "_nrt": False,
    "boundscheck": True,
    "nopython": True,
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
}


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def assembly(self) -> str:
        for library in dict.fromkeys(self._linking_libraries):
            self._final_module.link_in(library._get_module_for_linking(), preserve=True)
        return str(self._final_module)


def _general(kind: Any) -> Any:
    """One version of a function serves all constant numbers, but text exists only in types."""
    return TextType(kind.literal_value) if isinstance(kind, types.StringLiteral) else types.unliteral(kind)


class Unit:
    def __init__(self) -> None:
        self._library = _Library(_TARGET.target_context.codegen(), "vacdh")
        self._results: dict[tuple[FunctionType, tuple[Any, ...]], Any] = {}
        self._under_way: set[FunctionType] = set()

    def add(self, function: FunctionType, arguments: Any, keywords: Any) -> Any:
        """Translate a function for these types, and return the signature of the call.

        Numba then knows the function by the key ``(function, signature.args)``.
        """
        parameters = inspect.signature(function)
        kinds = fold_arguments(
            parameters,
            tuple(arguments),
            keywords,
            lambda index, parameter, kind: _general(kind),
            lambda index, parameter, default: types.Omitted(default),
            lambda index, parameter, rest: types.StarArgTuple(rest),
        )
        key = function, tuple(kinds)
        if key not in self._results:
            self._results[key] = self._translate(*key)
            _TARGET.target_context.insert_user_function(key, self._results[key].fndesc, [])
        return self._results[key].signature.replace(pysig=parameters)

    def _translate(self, function: FunctionType, kinds: tuple[Any, ...]) -> Any:
        if function in self._under_way:
            raise unsupported("recursion does not compile. Use a loop")
        flags = compiler.Flags()
        _TARGET.options.parse_as_flags(flags, dict(_OPTIONS))
        flags.no_compile = True
        self._under_way.add(function)
        try:
            contexts = _TARGET.typing_context, _TARGET.target_context
            result = compiler.compile_extra(
                *contexts, function, kinds, None, flags, {}, library=self._library
            )
        finally:
            self._under_way.remove(function)
        # Lowering sees a field's new value only once Numba has converted it.
        inferred = result.type_annotation
        for statement, call in inferred.calltypes.items():
            if isinstance(statement, ir.SetAttr):
                check_lossless(inferred.typemap[statement.value.name], call.args[1], statement.loc)
        return result

    def symbol(self, key: tuple[FunctionType, tuple[Any, ...]]) -> str:
        return str(self._results[key].fndesc.llvm_func_name)

    def assembly(self) -> str:
        return self._library.assembly()
