"""Looks into functions and classes, and decides which values may be compiled in."""

import enum
import functools
import random
import sys
from types import CodeType, FunctionType, ModuleType
from typing import Any, Literal

import attrs
import numpy as np

OPERATORS = (
    *("__len__", "__bool__", "__contains__", "__getitem__", "__setitem__", "__delitem__"),
    *("__iter__", "__reversed__", "__call__", "__lt__", "__le__", "__eq__", "__ne__", "__ge__", "__gt__"),
)
"""The special methods that compiled code honours."""

SHARED_GENERATOR: random.Random = random.random.__self__  # type: ignore[attr-defined]
"""The one behind the functions of the module ``random``."""

_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy", "attr", "attrs", "lightgbm", "torch"}
_CONSTANTS = (type(None), bool, int, float, complex, str, bytes, np.generic, np.dtype, enum.Enum)

Category = Literal["constant", "library", "function", "namespace", "opaque"]


def classify(value: object) -> Category:
    if isinstance(value, tuple):
        return "constant" if all(classify(item) == "constant" for item in value) else "opaque"
    if isinstance(value, _CONSTANTS) or (isinstance(value, np.ndarray) and not value.dtype.hasobject):
        return "constant"
    if isinstance(value, type) and issubclass(value, BaseException | enum.Enum):
        return "constant"
    owner = getattr(value, "__self__", None) if callable(value) and not isinstance(value, type) else None
    if owner is not None and not isinstance(owner, type | ModuleType):
        is_shared = owner is SHARED_GENERATOR or home_of(type(owner)) == "numpy.random.mtrand"
        return "library" if is_shared else "opaque"
    if isinstance(value, np.ufunc) or home_of(value).partition(".")[0] in _LIBRARIES:
        return "library"
    if isinstance(plain_function(value), FunctionType):
        return "function"
    return "namespace" if isinstance(value, ModuleType | type) else "opaque"


def home_of(value: object) -> str:
    if isinstance(value, ModuleType):
        return value.__name__
    has_name = callable(value) and hasattr(value, "__qualname__")
    # A wrapper from functools.wraps borrows its name, but its globals are its own.
    home = getattr(value, "__globals__", {}).get("__name__") or getattr(value, "__module__", None)
    return str(home).lstrip("_") if has_name else ""


def plain_function(value: Any) -> Any:
    """The Python function inside a property, a static method, `compiled` or the like."""
    if isinstance(value, property):
        return value.fget
    if isinstance(value, staticmethod | classmethod):
        return value.__func__
    if isinstance(value, ModuleType | type) or not callable(value):
        return value
    return getattr(value, "py_func", value)


@functools.lru_cache(4096)
def names_in(code: CodeType) -> list[str]:
    """The globals and attributes that the code mentions."""
    nested = (name for inner in code.co_consts if isinstance(inner, CodeType) for name in names_in(inner))
    return sorted({*code.co_names, *nested})


def enclosed(function: FunctionType) -> dict[str, Any]:
    """The variables that a function takes from the one around it."""
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            found[name] = cell.cell_contents
        except ValueError:
            found[name] = Ellipsis  # Not yet assigned, and of no use to compiled code.
    return found


def is_generated(function: object) -> bool:
    """Whether attrs or dataclasses wrote this method."""
    if not isinstance(function, FunctionType):
        return False
    return function.__code__.co_filename.startswith(("<string>", "<attrs")) and function.__name__.endswith(
        "__"
    )


def defines_equality(cls: Any) -> bool:
    return cls.__eq__ is not object.__eq__ or cls.__ne__ is not object.__ne__


def assignable_fields(cls: Any) -> tuple[str, ...] | None:
    """The fields that can be assigned with no check or conversion. None stands for all of them."""
    if cls.__setattr__ is object.__setattr__:
        return None
    is_of_attrs = getattr(cls.__setattr__, "__code__", None) in _attrs_setters()
    return tuple(
        field.name
        for field in (attrs.fields(cls) if is_of_attrs else ())
        if field.on_setattr is attrs.setters.NO_OP
        or not (field.validator or field.converter or field.on_setattr)
    )


@functools.cache
def _attrs_setters() -> tuple[CodeType]:
    checked = attrs.make_class(
        "Checked", {"field": attrs.field(converter=int)}, on_setattr=attrs.setters.convert
    )
    return (checked.__setattr__.__code__,)
