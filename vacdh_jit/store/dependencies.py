"""Finds all that a function can reach, and fingerprints it.

The compiler asks `classify` what it may compile in, and so does the fingerprint. Whatever the fingerprint
cannot describe is therefore never compiled in, which is why stored code cannot go stale.
"""

import builtins
import enum
import functools
import io
import itertools
import pickle
import random
import sys
from collections.abc import Callable, Iterable, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any, cast

import numpy as np

from vacdh_jit.environment import is_library
from vacdh_jit.frontend.introspection import (
    OPERATORS,
    Category,
    assignable_fields,
    classify,
    defines_equality,
    enclosed,
    home_of,
    names_in,
    plain_function,
)
from vacdh_jit.frontend.recipes import recipe_of
from vacdh_jit.frontend.shapes import Shape
from vacdh_jit.store.constants import Constant
from vacdh_jit.store.hashing import Hasher

_ABSENT = object()


class Dependencies(Hasher):
    """All that a function can reach, given the shape of its arguments. `also` names further methods."""

    def __init__(self, function: FunctionType, shape: Shape, also: Iterable[str] = ()) -> None:
        super().__init__()
        self.function, self.shape = function, shape
        self.names = {*OPERATORS, *also}
        self.draws_at_random = False
        """Whether the module ``random`` is in plain sight. Code that does not compile may yet hide it."""
        self.constants: list[Constant] = []
        """All that could change, and so make the fingerprint out of date."""
        self.library_constants: list[Constant] = []
        """The same for library code, which only someone who patches it would change."""
        self._name, self._user = "", cast(CodeType | None, None)
        self._objects: list[object] = []
        self._numbers: dict[int, int] = {}
        self._made: set[int] = set()
        self._namespaces: list[Any] = []
        self._visit(function)
        for cls, fields in shape.records:
            self._visit_class(cls)
            for name, typ in fields:
                self.add(name)
                self._visit_type(typ)
        for typ in itertools.chain(*shape.sites):
            self._visit_type(typ)
        self._visit_members()
        self.fingerprint = self.digest.hexdigest()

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

    def _watch(self, read: Callable[[], Any], file: str = "") -> None:
        constants = self.library_constants if is_library(file) else self.constants
        constants.append(Constant(self._name, read, read(), self._user))

    def _visit_variable(self, scope: Mapping[str, Any], name: str, user: CodeType | None = None) -> None:
        self._name, self._user = name, user
        module = sys.modules.get(scope.get("__module__", ""))  # If the scope is a class.
        file = getattr(module, "__file__", None) or scope.get("__file__") or ""
        self._watch(functools.partial(scope.get, name, _ABSENT), str(file))
        if name in scope:
            self.add(name)
            self._visit(scope[name])

    def _is_new(self, value: object) -> bool:
        is_new = id(value) not in self._numbers
        self.add(self._numbers.setdefault(id(value), len(self._objects)))
        if is_new:
            self._objects.append(value)
        return is_new

    def _visit_members(self) -> None:
        """Any name that any function mentions may be looked up in any class or module."""
        done: dict[int, set[str]] = {}
        while pending := [each for each in self._namespaces if done.get(id(each)) != self.names]:
            for namespace in pending:
                names, done[id(namespace)] = self.names - done.get(id(namespace), set()), set(self.names)
                is_standard, scope = classify(namespace) == "library", vars(namespace)
                # An inherited name counts too, since the class may get its own later.
                bases = getattr(namespace, "__mro__", (namespace, object))[:-1]
                for name in sorted({name for base in bases for name in names & vars(base).keys()}):
                    # A library's constants count too: a user's module may bear the name of a standard one.
                    if not is_standard or isinstance(scope[name], int | float | str):
                        self.add(self._numbers[id(namespace)])
                        self._visit_variable(scope, name)

    def _visit_type(self, typ: Any) -> None:
        self.add(type(typ).__name__)
        for name in type(typ).__annotations__:
            part = getattr(typ, name)
            if name in ("value", "cls"):
                self._visit(part)
            elif name in ("items", "members", "factory"):
                for inner in part if isinstance(part, tuple) else filter(None, [part]):
                    self._visit_type(inner)
                self.add("end")
            else:
                self.add(part)

    def _visit_class(self, cls: Any) -> None:
        if self._is_new(cls):
            self.add(cls.__qualname__, home_of(cls) if classify(cls) == "library" else "")
            self.add(getattr(cls, "_fields", None), assignable_fields(cls), defines_equality(cls))
            if classify(cls) != "library" and cls.__module__ != "builtins":
                self._namespaces.append(cls)
                for base in cls.__bases__:
                    self._visit_class(base)
                self._visit_all(cls.__members__.values() if isinstance(cls, enum.EnumType) else ())
                self._visit(getattr(cls, "_field_defaults", None))

    def _visit(self, value: Any) -> None:
        category = classify(value)
        self.add(category, type(value).__qualname__)
        if isinstance(value, type):
            self._visit_class(value)
            if category == "namespace" and id(value) not in self._made:
                self._made.add(id(value))
                self._visit(tuple(recipe_of(value) or ()))
        elif isinstance(value, tuple):
            self._visit_class(type(value))
            self._visit_all(value)
        elif category == "constant":
            self._visit_constant(value)
        elif category == "function":
            self.add(hasattr(value, "py_func"), getattr(value, "checks_overflow", None))
            if self._is_new(value):
                self._visit_function(plain_function(value))
        elif category != "opaque" and self._is_new(value):
            self._visit_named(value, category)
        else:
            self._visit_contents(value)

    def _visit_contents(self, value: Any) -> None:
        def contents() -> tuple[Any, ...]:
            return tuple(itertools.chain(*value.items()) if isinstance(value, dict) else value)

        if type(value) in (dict, list) and self._is_new(value):
            self._watch(contents)
            self._visit_all(contents())
        elif type(value) in (set, frozenset):
            self._watch(contents)
            self._visit_all(sorted(value, key=repr))
        elif type(value) in (range, slice):
            self._visit_all((value.start, value.stop, value.step))

    def _visit_named(self, value: Any, category: Category) -> None:
        self.add(
            home_of(value) if category == "library" else "", getattr(value, "__qualname__", value.__name__)
        )
        self.draws_at_random |= value is random or isinstance(getattr(value, "__self__", 0), random.Random)
        if isinstance(value, ModuleType):
            self._namespaces.append(value)

    def _visit_all(self, values: Iterable[object]) -> None:
        for value in values:
            self._visit(value)
        self.add("end")

    def _visit_constant(self, value: Any) -> None:
        if isinstance(value, np.ndarray):
            self.add(value.dtype, value.shape)
            self._watch(lambda: (value.shape, value.tobytes()))
            self.digest.update(value.tobytes())
        elif isinstance(value, enum.Enum):
            if self._is_new(value):
                self._visit_all((type(value), value.name, value.value))
        else:
            self.add(value.item() if isinstance(value, np.generic) else value)

    def _visit_function(self, function: FunctionType) -> None:
        names, scope = names_in(function.__code__), function.__globals__
        self.names.update(names)
        self.add_code(function.__code__, with_lines=True)  # Error messages are compiled in.
        self._name, self._user = function.__name__, None
        for part in "__code__", "__defaults__", "__kwdefaults__":  # A notebook may reload it in place.
            self._watch(functools.partial(getattr, function, part), str(scope.get("__file__")))
        self._visit_all((function.__defaults__, function.__kwdefaults__))
        for name, value in enclosed(function).items():
            self._name, self._user = name, None
            self._watch(functools.partial(_enclosed_value, function, name), function.__code__.co_filename)
            self._visit(value)
        for name in names:
            if name in scope or name in vars(builtins):  # A global may come to hide a built-in.
                self._visit_variable(scope, name, function.__code__)


def _enclosed_value(function: FunctionType, name: str) -> Any:
    return enclosed(function)[name]
