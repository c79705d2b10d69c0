"""Finds all that a function can reach, and fingerprints it.

The compiler asks `classify` what it may compile in, and so does the fingerprint. Whatever the fingerprint
cannot describe is therefore never compiled in, which is why stored code cannot go stale.
Bytecode is hashed, not files, so that a class from a notebook is no special case.
"""

import enum
import functools
import hashlib
import io
import itertools
import pickle
import random
import sys
from collections.abc import Iterable
from types import CodeType, FunctionType, ModuleType
from typing import TYPE_CHECKING, Any, Literal

import attrs
import numpy as np

from vacdh_jit.recipes import recipe_of

if TYPE_CHECKING:
    from vacdh_jit.shapes import Shape

OPERATORS = (
    *("__len__", "__bool__", "__contains__", "__getitem__", "__setitem__", "__delitem__"),
    *("__iter__", "__reversed__", "__call__", "__lt__"),
)
"""The special methods that compiled code honours."""

SHARED_GENERATOR: random.Random = random.random.__self__  # type: ignore[attr-defined]
"""The one behind the functions of the module ``random``."""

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


class Reach:
    """All that a function can reach, given the shape of its arguments. `also` names further methods."""

    def __init__(self, function: FunctionType, shape: "Shape", also: Iterable[str] = ()) -> None:
        self.function, self.shape = function, shape
        self.names = {*OPERATORS, *also}
        self.draws_at_random = False
        self._digest = hashlib.sha256()
        self._objects: list[object] = []
        self._numbers: dict[int, int] = {}
        self._made: set[int] = set()
        self._namespaces: list[Any] = []
        self._visit(function)
        for cls, fields in shape.records:
            self._visit_class(cls)
            for name, kind in fields:
                self._add(name)
                self._visit_kind(kind)
        for kind in itertools.chain(*shape.sites):
            self._visit_kind(kind)
        self._visit_members()
        self.fingerprint = self._digest.hexdigest()

    @property
    def functions(self) -> list[FunctionType]:
        return [plain_function(each) for each in self._objects if classify(each) == "function"]

    def dumps(self, value: object) -> bytes:
        """Pickle a value. What is within reach is saved as its number, for which the fingerprint vouches."""
        pickler = type("Pickler", (pickle.Pickler,), {"persistent_id": lambda _, v: self._numbers.get(id(v))})
        pickler(file := io.BytesIO()).dump(value)
        return file.getvalue()

    def loads(self, data: bytes) -> Any:
        unpickler = type("Unpickler", (pickle.Unpickler,), {"persistent_load": lambda _, n: self._objects[n]})
        return unpickler(io.BytesIO(data)).load()

    def _add(self, *parts: object) -> None:
        self._digest.update(repr(parts).encode(errors="backslashreplace"))

    def _is_new(self, value: object) -> bool:
        is_new = id(value) not in self._numbers
        self._add(self._numbers.setdefault(id(value), len(self._objects)))
        if is_new:
            self._objects.append(value)
        return is_new

    def _visit_members(self) -> None:
        """Any name that any function mentions may be looked up in any class or module."""
        done: dict[int, set[str]] = {}
        while pending := [each for each in self._namespaces if done.get(id(each)) != self.names]:
            for namespace in pending:
                names, done[id(namespace)] = self.names - done.get(id(namespace), set()), set(self.names)
                is_library = classify(namespace) == "library"
                for name in sorted(names & vars(namespace).keys()):
                    # A library's constants count too: a user's module may bear the name of a standard one.
                    if not is_library or isinstance(vars(namespace)[name], int | float | str):
                        self._add(self._numbers[id(namespace)], name)
                        self._visit(vars(namespace)[name])

    def _visit_kind(self, kind: Any) -> None:
        self._add(type(kind).__name__)
        for name in type(kind).__annotations__:
            part = getattr(kind, name)
            if name in ("value", "cls"):
                self._visit(part)
            elif name in ("items", "members", "factory"):
                for inner in part if isinstance(part, tuple) else filter(None, [part]):
                    self._visit_kind(inner)
                self._add("end")
            else:
                self._add(part)

    def _visit_class(self, cls: Any) -> None:
        if self._is_new(cls):
            self._add(cls.__qualname__, home_of(cls) if classify(cls) == "library" else "")
            self._add(getattr(cls, "_fields", None), assignable_fields(cls), defines_equality(cls))
            if classify(cls) != "library" and cls.__module__ != "builtins":
                self._namespaces.append(cls)
                for base in cls.__bases__:
                    self._visit_class(base)
                self._visit_all(cls.__members__.values() if isinstance(cls, enum.EnumType) else ())
                self._visit(getattr(cls, "_field_defaults", None))

    def _visit(self, value: Any) -> None:
        kind = classify(value)
        self._add(kind, type(value).__qualname__)
        if isinstance(value, type):
            self._visit_class(value)
            if kind == "namespace" and id(value) not in self._made:
                self._made.add(id(value))
                self._visit(tuple(recipe_of(value) or ()))
        elif isinstance(value, tuple):
            self._visit_class(type(value))
            self._visit_all(value)
        elif kind == "constant":
            self._visit_constant(value)
        elif kind == "function":
            self._add(hasattr(value, "py_func"))
            if self._is_new(value):
                self._visit_function(plain_function(value))
        elif kind != "opaque" and self._is_new(value):
            self._visit_named(value, kind)
        else:
            self._visit_contents(value)

    def _visit_contents(self, value: Any) -> None:
        if type(value) in (dict, list) and self._is_new(value):
            self._visit_all(itertools.chain(*value.items()) if isinstance(value, dict) else value)
        elif type(value) in (set, frozenset):
            self._visit_all(sorted(value, key=repr))
        elif type(value) in (range, slice):
            self._visit_all((value.start, value.stop, value.step))

    def _visit_named(self, value: Any, kind: Kind) -> None:
        self._add(home_of(value) if kind == "library" else "", getattr(value, "__qualname__", value.__name__))
        self.draws_at_random |= value is random or isinstance(getattr(value, "__self__", 0), random.Random)
        if isinstance(value, ModuleType):
            self._namespaces.append(value)

    def _visit_all(self, values: Iterable[object]) -> None:
        for value in values:
            self._visit(value)
        self._add("end")

    def _visit_constant(self, value: Any) -> None:
        if isinstance(value, np.ndarray):
            self._add(value.dtype, value.shape)
            self._digest.update(value.tobytes())
        elif isinstance(value, enum.Enum):
            if self._is_new(value):
                self._visit_all((type(value), value.name, value.value))
        else:
            self._add(value.item() if isinstance(value, np.generic) else value)

    def _visit_function(self, function: FunctionType) -> None:
        names, scope = names_in(function.__code__), function.__globals__
        self.names.update(names)
        self._visit_code(function.__code__)
        self._visit_all((function.__defaults__, function.__kwdefaults__, *enclosed(function).values()))
        for name in names:
            if name in scope:
                self._add(name)
                self._visit(scope[name])

    def _visit_code(self, code: CodeType) -> None:
        # The file and the lines count too: error messages are compiled in.
        self._add(
            code.co_code, code.co_exceptiontable, code.co_filename, code.co_firstlineno, code.co_linetable
        )
        self._add(code.co_names, code.co_varnames, code.co_freevars, code.co_argcount, code.co_flags)
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                self._visit_code(constant)
            else:
                self._add(sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant)
