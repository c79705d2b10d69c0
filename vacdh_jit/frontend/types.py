"""The types of compiled values.

A value of any type is a row of 8-byte words, in registers and in memory alike. Each class here says which
words those are. Some need none, as all that there is to know of the value is in its type.
"""

import functools
import itertools
import random
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Hashable, Iterator
from typing import Any, TypeGuard, TypeVar, cast

import numpy as np

SEQUENCES: tuple[type, ...] = list, deque
MAPPINGS: tuple[type, ...] = dict, OrderedDict, defaultdict, Counter, set
"""A set is a mapping whose items take no room."""

CONTAINERS = *SEQUENCES, *MAPPINGS, random.Random, itertools.count
KEYS, ITEMS = 0, 1
_TUPLE_BEHAVIOUR = "eq", "ne", "lt", "le", "gt", "ge", "hash", "len", "iter", "contains", "getitem", "add"


_F = TypeVar("_F")


def cached(function: _F) -> _F:
    """``functools.cache``, whose own annotations would not let a class be an argument."""
    return cast(_F, functools.cache(cast(Any, function)))


class Type:
    """Types are equal if their attributes are. This is not left to attrs, as every start-up would pay."""

    _identity: tuple[Any, ...]

    def __init__(self, *values: Any) -> None:
        vars(self).update(zip(type(self).__annotations__, values, strict=True))
        self._identity = type(self), *values
        self._hash = hash(self._identity)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Type) and self._identity == other._identity)

    def __hash__(self) -> int:
        return self._hash

    @functools.cached_property
    def holds_containers(self) -> bool:
        return "c" in words(self)

    def __reduce__(self) -> Any:
        return type(self), tuple(getattr(self, name) for name in type(self).__annotations__)


class Number(Type):
    """One of Python's numbers or of NumPy's scalars. `family` is a letter, as in ``dtype.kind``."""

    cls: type
    family: str
    bits: int

    @property
    def is_numpy(self) -> bool:
        return issubclass(self.cls, np.generic)

    @property
    def limits(self) -> tuple[int, int]:
        low = -(2 ** (self.bits - 1)) if self.family == "i" else 0
        return low, low + 2**self.bits - 1


class Constant(Type):
    """None, a text, a function, a class or a module. It is compiled in, and takes no words."""

    value: Any

    def __init__(self, value: Any) -> None:
        self.value = value
        self._identity = Constant, type(value), value if type(value) in (str, bytes) else id(value)
        self._hash = hash(self._identity)


class Tuple(Type):
    """The words of its items. A bound method, a range and the like are tuples with a `cls` of their own."""

    items: tuple[Any, ...]
    cls: type


class Union(Type):
    """A value of one of several types, such as ``int | None``.

    The first word tells which member it is. The second holds any number of one word, and each of the other
    members has words of its own after that.
    """

    members: tuple[Type, ...]


class Array(Type):
    """An address, each length, then each stride. If it `is_plain`, its items are read as Python's numbers."""

    dtype: np.dtype[Any]
    dimensions: int
    contiguous: bool
    writeable: bool
    is_plain: bool

    @property
    def traits(self) -> tuple[Any, ...]:
        return self._identity[1:]


class Cells(Type):
    """A `Column`. It takes no words, since the address of each table is in the program's state."""

    label: str
    table: int
    dtype: str
    width: int
    offset: int
    stride: int


class Record(Type):
    """An instance that Python has made. It takes no words: each field has a place in the program's state."""

    number: int


class Container(Type):
    """The address of a list, a dict or the like. `factory` is a defaultdict's.

    A `site` stands for the place that makes the container. All containers of one site hold the same types.
    """

    cls: type
    site: int
    factory: Any


class Stream(Type):
    """An iterator. It takes no words, since its state lies on the stack under its `name`.

    It runs a generator `function` whose variables start with these types, or else counts through a range.
    """

    name: str
    function: Any
    variables: tuple[str, ...]
    items: tuple[Type, ...]


class Opaque(Type):
    """A value that only Python can use. It takes no words, and does no harm until compiled code uses it."""

    description: str


class Closure:
    """The `Tuple.cls` of a function made at run time: a template, its defaults and what it has captured."""


BOOL, INT, FLOAT = Number(bool, "b", 1), Number(int, "i", 64), Number(float, "f", 64)
LONG = Number(int, "i", 128)
"""What comes of a constant too large for `INT`, such as a mask of 64 bits."""

NONE = Constant(None)
NOTHING = Union(())
"""The type of the items of a container into which nothing is ever put."""

UNKNOWN = Opaque("unknown")
"""What a compile error leaves behind, so that the search for further ones can go on."""


@cached
def number_of(cls: type) -> Number | None:
    if issubclass(cls, np.generic):
        dtype = np.dtype(cls)
        if dtype.kind not in "iub" and cls not in (np.float32, np.float64):
            return None
        return Number(np.dtype(dtype.name).type, dtype.kind, 1 if dtype.kind == "b" else 8 * dtype.itemsize)
    return {bool: BOOL, int: INT, float: FLOAT}.get(cls)


@cached
def is_tuple_class(cls: type) -> bool:
    """Whether this is ``tuple``, or a named tuple that behaves as one."""
    if not (issubclass(cls, tuple) and hasattr(cls, "_fields")):
        return cls is tuple
    is_usual = all(getattr(cls, f"__{name}__") is getattr(tuple, f"__{name}__") for name in _TUPLE_BEHAVIOUR)
    return is_usual and cls.__new__.__module__.startswith("namedtuple_") and not hasattr(cls, "__bool__")


def is_tuple(typ: Type) -> TypeGuard[Tuple]:
    return isinstance(typ, Tuple) and is_tuple_class(typ.cls)


def is_instance(typ: Type) -> bool:
    """Whether this is an instance of an author's class that compiled code has made."""
    return isinstance(typ, Container) and typ.cls not in CONTAINERS and typ.cls is not object


def is_a(typ: Type, cls: type) -> TypeGuard[Tuple]:
    """Whether this is a `Tuple` that stands for an instance of the class."""
    return isinstance(typ, Tuple) and typ.cls is cls


def members(typ: Type) -> tuple[Type, ...]:
    return typ.members if isinstance(typ, Union) else (typ,)


def parts(typ: Type) -> Iterator[Type]:
    """The type and all within it."""
    yield typ
    if isinstance(typ, Tuple | Union | Stream):
        for inner in typ.members if isinstance(typ, Union) else typ.items:
            yield from parts(inner)


@functools.lru_cache(4096)
def words(typ: Type) -> str:
    """A letter for each word: ``i`` for an integer, ``f`` for a float, ``c`` for a container's address."""
    match typ:
        case Number():
            return "f" if typ.family == "f" else "ii" if typ == LONG else "i"
        case Container():
            return "c"
        case Array():
            return "i" * (1 + 2 * typ.dimensions)
        case Tuple():
            return "".join(map(words, typ.items))
        case Union() if typ.members:
            return "ii" + "".join(words(member) for member in typ.members if not _is_short(member))
    return ""


def container_bits(typ: Type) -> int:
    """A bit for each word that the collector must follow."""
    return sum(1 << place for place, letter in enumerate(words(typ)) if letter == "c")


def start_in(union: Union, index: int) -> int:
    """The first word of a member."""
    if _is_short(union.members[index]):
        return 1
    return 2 + sum(len(words(member)) for member in union.members[:index] if not _is_short(member))


def _is_short(typ: Type) -> bool:
    return isinstance(typ, Number) and typ != LONG


def family(typ: Type) -> Hashable:
    """A union has at most one member of a family."""
    if isinstance(typ, Tuple) and issubclass(typ.cls, tuple):
        return typ.cls, len(typ.items)
    if isinstance(typ, Container):
        return typ.cls, typ.factory
    return INT if typ == LONG else typ


class Sites:
    """What the containers hold. Wherever containers of two sites may meet, the sites become one."""

    def __init__(self, contents: tuple[tuple[Type, Type], ...] = ()) -> None:
        self.contents = [list(pair) for pair in contents]
        """For each site, the type of its keys and that of its items."""
        self.changes = 0
        self._leader = list(range(len(contents)))
        self._by_label: dict[Hashable, int] = {}

    def at(self, label: Hashable) -> int:
        if label not in self._by_label:
            self._by_label[label] = len(self.contents)
            self._leader.append(len(self.contents))
            self.contents.append([NOTHING, NOTHING])
        return self._find(self._by_label[label])

    def held(self, site: int, part: int) -> Type:
        return self.current(self.contents[self._find(site)][part])

    def add(self, site: int, part: int, typ: Type) -> Type:
        """Let a site hold this type too, and return all that it holds."""
        before = self.held(site, part)
        if (after := self.join(before, typ)) != before:
            self.contents[self._find(site)][part] = after
            self.changes += 1
        return after

    def frozen(self) -> tuple[tuple[Type, Type], ...]:
        return tuple((self.held(site, 0), self.held(site, 1)) for site in range(len(self.contents)))

    def current(self, typ: Type) -> Type:
        """The type, with each site replaced by the one that it has become."""
        match typ:
            case Container():
                return Container(typ.cls, self._find(typ.site), typ.factory)
            case Tuple():
                return Tuple(tuple(map(self.current, typ.items)), typ.cls)
            case Union():
                return Union(tuple(map(self.current, typ.members)))
        return typ

    def join(self, a: Type, b: Type) -> Type:
        """The least type that has the values of both. It equals `a` if that will do."""
        if a == b:
            return a
        if UNKNOWN in (a, b):
            return UNKNOWN
        found = {family(member): member for member in members(a)}
        for member in members(b):
            found[family(member)] = self._join_relatives(found.get(family(member), member), member)
        return next(iter(found.values())) if len(found) == 1 else Union(tuple(found.values()))

    def _join_relatives(self, a: Any, b: Any) -> Any:
        if a == b:
            return a
        if isinstance(a, Tuple):
            return Tuple(tuple(map(self.join, a.items, b.items)), a.cls)
        if isinstance(a, Number):
            return LONG
        first, second = sorted((self._find(a.site), self._find(b.site)))
        if first != second:
            self._leader[second] = first
            self.changes += 1
            for part, typ in enumerate(self.contents[second]):
                self.add(first, part, typ)
        return self.current(a)

    def _find(self, site: int) -> int:
        while self._leader[site] != site:
            site = self._leader[site]
        return site
