"""Finds all that a function can reach, and fingerprints it.

The translator takes what it compiles from `classify` and `references`, and so does the fingerprint. Whatever
the fingerprint cannot describe is therefore never compiled in, which is why stored code cannot go stale.
Bytecode is hashed, not files, so that a class from a notebook is no special case.
"""

import enum
import hashlib
import inspect
import sys
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any, Literal

import numpy as np

from vacdh_core._native.twin import Items, Record, Shape

OPERATORS = ("__len__", "__contains__", "__getitem__", "__setitem__")
"""The special methods that compiled code honours."""

_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy", "attr", "attrs", "lightgbm", "torch"}
_CONSTANTS = (type(None), bool, int, float, complex, str, bytes, np.generic, np.dtype, enum.Enum)

Kind = Literal["constant", "library", "function", "namespace", "opaque"]


def classify(value: object) -> Kind:
    if isinstance(value, tuple):
        return "constant" if all(classify(item) == "constant" for item in value) else "opaque"
    if isinstance(value, _CONSTANTS) or (isinstance(value, np.ndarray) and not value.dtype.hasobject):
        return "constant"
    if isinstance(value, type) and issubclass(value, BaseException | enum.Enum):
        return "constant"
    if isinstance(value, np.ufunc) or _home_of(value).partition(".")[0] in _LIBRARIES:
        return "library"
    if isinstance(plain_function(value), FunctionType):
        return "function"
    return "namespace" if isinstance(value, ModuleType | type) else "opaque"


def _home_of(value: object) -> str:
    if isinstance(value, ModuleType):
        return value.__name__
    has_name = callable(value) and hasattr(value, "__qualname__")
    # A wrapper from functools.wraps borrows its name, but its globals are its own.
    home = getattr(value, "__globals__", {}).get("__name__") or getattr(value, "__module__", None)
    return str(home).lstrip("_") if has_name else ""


def plain_function(value: Any) -> Any:
    """The Python function inside a property, a static method, `compiled` or Numba's ``njit``."""
    if isinstance(value, property):
        return value.fget
    if isinstance(value, staticmethod | classmethod):
        return value.__func__
    return value if isinstance(value, ModuleType) else getattr(value, "py_func", value)


def names_in(code: CodeType) -> list[str]:
    """The globals and attributes that the code mentions."""
    nested = (name for inner in code.co_consts if isinstance(inner, CodeType) for name in names_in(inner))
    return sorted({*code.co_names, *nested})


def references(function: FunctionType) -> dict[str, Any]:
    """The globals and enclosed variables that a function may use."""
    scope = function.__globals__
    found = {name: scope[name] for name in names_in(function.__code__) if name in scope}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            found[name] = cell.cell_contents
        except ValueError:
            found[name] = None
    return found


def members(namespace: object, names: Iterable[str]) -> dict[str, Any]:
    """Those of the names that a module or class has."""
    absent = object()
    found = {name: inspect.getattr_static(namespace, name, absent) for name in names}
    return {name: value for name, value in found.items() if value is not absent}


def fingerprint(function: FunctionType, shape: Shape, also: Iterable[str] = ()) -> str:
    """A hash of the function, the layout of its arguments, and all that either can reach.

    `also` names further methods to cover.
    """
    walk = _Walk({*OPERATORS, *also})
    walk.add(repr(shape))
    walk.visit(function, [])
    classes = dict.fromkeys(_classes_in(shape))
    done: set[str] = set()
    while pending := sorted(walk.names - done):
        done.update(pending)
        for cls in classes:
            walk.visit_all(members(cls, pending), pending)
    return walk.digest.hexdigest()


def _classes_in(shape: Shape) -> Iterator[type]:
    if isinstance(shape, Record):
        yield shape.cls
        for _, field in shape.fields:
            yield from _classes_in(field)
    elif isinstance(shape, Items):
        for item in shape.items:
            yield from _classes_in(item)


class _Walk:
    def __init__(self, names: set[str]) -> None:
        self.digest = hashlib.sha256()
        self.names = names
        self._order: dict[object, int] = {}

    def add(self, *parts: object) -> None:
        self.digest.update(repr(parts).encode(errors="backslashreplace"))

    def visit_all(self, values: dict[str, Any], names: list[str]) -> None:
        for name, value in values.items():
            self.add(name)
            self.visit(value, names)

    def visit(self, value: Any, names: list[str]) -> None:
        kind = classify(value)
        self.add(kind, type(value).__qualname__)
        if kind == "constant":
            self._visit_constant(value)
        elif kind == "library":
            self.add(_home_of(value), getattr(value, "__qualname__", value.__name__))
            # Its constants too: a user's module may bear the name of a standard one.
            found = members(value, names if isinstance(value, ModuleType) else ())
            self.visit_all({k: v for k, v in found.items() if classify(v) == "constant"}, names)
        elif kind == "function" and self._is_new(plain_function(value)):
            self._visit_function(plain_function(value))
        elif kind == "namespace" and self._is_new((value, *names)):
            self.visit_all(members(value, names), names)
        elif type(value) in (dict, list, tuple) and self._is_new(id(value)):
            # Only Python can use these, but a result depends on them all the same.
            for item in value.items() if isinstance(value, dict) else value:
                for part in item if isinstance(value, dict) else [item]:
                    self.visit(part, names)

    def _is_new(self, key: object) -> bool:
        is_new = key not in self._order
        self.add(self._order.setdefault(key, len(self._order)))
        return is_new

    def _visit_constant(self, value: Any) -> None:
        if isinstance(value, np.ndarray):
            self.add(value.dtype, value.shape)
            self.digest.update(value.tobytes())
        elif isinstance(value, tuple):
            self.add(len(value), getattr(value, "_fields", None))
            for item in value:
                self._visit_constant(item)
        elif isinstance(value, enum.EnumType):
            self.add(list(value.__members__.items()))
        else:
            self.add(type(value), value.item() if isinstance(value, np.generic) else value)

    def _visit_function(self, function: FunctionType) -> None:
        names = names_in(function.__code__)
        self.names.update(names)
        self._visit_code(function.__code__)
        self.visit(function.__defaults__, names)
        self.visit(function.__kwdefaults__, names)
        self.visit_all(references(function), names)

    def _visit_code(self, code: CodeType) -> None:
        # The file and the lines count too: error messages are compiled in.
        self.add(
            code.co_code, code.co_exceptiontable, code.co_filename, code.co_firstlineno, code.co_linetable
        )
        self.add(code.co_names, code.co_varnames, code.co_freevars, code.co_argcount, code.co_flags)
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                self._visit_code(constant)
            else:
                self.add(sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant)
