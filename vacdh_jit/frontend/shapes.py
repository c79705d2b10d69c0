"""Describes Python values by their types, and says where compiled code keeps them."""

import itertools
import random
import re
import sys
from collections import defaultdict, deque
from collections.abc import Iterable
from types import FunctionType, SimpleNamespace
from typing import Any, NamedTuple

import attrs
import numpy as np

from vacdh_jit.columns import Column
from vacdh_jit.environment import is_library
from vacdh_jit.frontend import introspection, types
from vacdh_jit.frontend.recipes import Unassigned
from vacdh_jit.frontend.types import INT, ITEMS, KEYS, LONG, Constant, Opaque, Tuple, Type

# The first words of a program's state.
NEWEST, ALLOCATED, LIMIT, ROOTS, CALLBACK, RELEASED, BAD_ACCESSES, FIRST_FREE = range(8)

HEADER = (
    *("older", "mark", "is_borrowed", "width", "pointers", "rows", "capacity"),
    *("start", "length", "gaps", "buckets", "bits", "stamp", "bound"),
)
"""The words of a container. Its rows form a ring; a mapping's row is a link, a key and an item."""

GAP = -1
"""The link of a row whose key has been removed."""

_MOST_RECORDS, _MOST_RECORDS_IN_A_CONTAINER = 200, 32
_COUNT = re.compile(r"count\((-?\d{1,18})(?:, (-?[1-9]\d{0,17}))?\)")


class Shape(NamedTuple):
    """Each record's class and fields, and what the containers hold. Record 0 has the arguments."""

    records: tuple[tuple[type, tuple[tuple[str, Type], ...]], ...]
    sites: tuple[tuple[Type, Type], ...]


class Slot(NamedTuple):
    type: Type
    offset: int
    """In words from the start of the state."""


class Layout(NamedTuple):
    """What Python must know of a compiled program. Only fields that the program uses are in it."""

    records: list[tuple[type, frozenset[str], dict[str, Slot]]]
    """Each one's class, the names of all its fields, and those that are used."""
    assigned: set[tuple[int, str]]
    sites: tuple[tuple[Type, Type], ...]
    tables: dict[int, int]
    size: int
    result: Slot
    errors: list[Slot]
    places: list[tuple[str, int]]
    questions: list[tuple[Any, Type, Type]]
    """The Python functions that the program calls, with the types of their arguments and their answers."""
    writes_arrays: bool


def as_record(arguments: Iterable[object], generator: random.Random) -> SimpleNamespace:
    """`generator` stands in for the module ``random``."""
    return SimpleNamespace(generator=generator, **{str(at): value for at, value in enumerate(arguments)})


def shape_of(arguments: Iterable[object], generator: random.Random) -> Shape:
    return describe(as_record(arguments, generator))[0]


def describe(root: SimpleNamespace) -> tuple[Shape, list[object]]:
    """The shape of a record and of all within it, and the records by number."""
    survey = _Survey()
    survey.record(root)
    current = survey.sites.current
    records = tuple(
        (type(record), tuple((name, current(typ)) for name, typ in fields))
        for record, fields in zip(survey.records, survey.fields, strict=True)
    )
    return Shape(records, survey.sites.frozen()), survey.records


def number_type(value: Any) -> types.Number | None:
    typ = types.number_of(type(value))
    if typ is INT and not -(2**63) <= value < 2**63:
        return LONG if -(2**127) <= value < 2**127 else None
    return typ


def array_traits(value: object) -> tuple[Any, ...] | None:
    """A memoryview counts as an array whose items are Python's numbers."""
    if type(value) not in (np.ndarray, np.memmap, memoryview):
        return None
    array = np.asarray(value)
    return array.dtype, array.ndim, array.flags.c_contiguous, array.flags.writeable, type(value) is memoryview


def array_type(value: object) -> types.Array | None:
    if not (traits := array_traits(value)):
        return None
    dtype, dimensions, *_ = traits
    is_usable = dimensions and dtype.isnative and (dtype.names or types.number_of(dtype.type))
    return types.Array(*traits) if is_usable else None


def rows_of(container: Any, typ: types.Container) -> Iterable[tuple[Any, ...]]:
    if types.is_instance(typ):
        return [(tuple(_own(container, name.value) for name in typ.factory.items),)]
    if isinstance(container, dict):
        return ((0, key, item) for key, item in container.items())
    if isinstance(container, set):
        return ((0, key) for key in container)
    if isinstance(container, itertools.count):
        match = _COUNT.fullmatch(repr(container))
        return [(int(match[1]),), (int(match[2] or 1),)] if match else [(None,)]
    if isinstance(container, random.Random):
        _, words, spare = container.getstate()
        container = *words, int(spare is not None), int(np.float64(spare or 0.0).view(np.int64))
    return zip(container, strict=True)


def _own(instance: Any, name: str) -> Any:
    is_slot = name in (_slots_of(type(instance)) or ())
    return (
        getattr(instance, name, Unassigned)
        if is_slot
        else getattr(instance, "__dict__", {}).get(name, Unassigned)
    )


def refill(container: Any, typ: types.Container, rows: list[list[Any]]) -> None:
    """The reverse of `rows_of`."""
    if types.is_instance(typ):
        for name, value in zip(typ.factory.items, rows[0][0], strict=True):
            if value is not Unassigned:
                object.__setattr__(container, name.value, value)
    elif typ.cls is random.Random:
        *words, has_spare, spare = (item for (item,) in rows)
        spare = float(np.int64(spare).view(np.float64)) if has_spare else None
        container.setstate((container.VERSION, tuple(words), spare))
    elif typ.cls is itertools.count:
        (start,), (step,) = rows_of(container, typ)
        deque(itertools.islice(container, (rows[0][0] - start) // step), maxlen=0)
    else:
        container.clear()
        if typ.cls in types.SEQUENCES:
            container.extend(item for (item,) in rows)
        elif typ.cls is set:
            container.update(key for _, key in rows)
        else:
            for _, key, item in rows:
                container[key] = item


def opaque(value: object) -> Opaque:
    return Opaque("whole number above 127 bits" if type(value) is int else type(value).__name__)


@types.cached
def _slots_of(cls: type) -> tuple[str, ...] | None:
    """The fields outside ``__dict__``, or None if instances of this class cannot be records."""
    if attrs.has(cls):
        return tuple(field.name for field in attrs.fields(cls))
    if is_library(getattr(sys.modules.get(cls.__module__), "__file__", None) or ""):
        return None
    if any(introspection.classify(base) != "namespace" for base in cls.__mro__[:-1] or [object]):
        return None
    declared = (vars(base).get("__slots__", ()) for base in cls.__mro__)
    return tuple(name for names in declared for name in ([names] if isinstance(names, str) else names))


class _Survey:
    def __init__(self) -> None:
        self.records: list[object] = []
        self.fields: list[list[tuple[str, Type]]] = []
        self.sites = types.Sites()
        self._seen: dict[int, Type] = {}
        self._tables: dict[int, int] = {}

    def record(self, value: object) -> Type:
        typ = self._seen[id(value)] = types.Record(len(self.records))
        self.records.append(value)
        self.fields.append(fields := [])
        for name in dict.fromkeys([*(_slots_of(type(value)) or ()), *getattr(value, "__dict__", ())]):
            label = f"{type(value).__name__}.{name}"
            is_set = hasattr(value, name)
            fields.append(
                (name, self._type(getattr(value, name), label) if is_set else Opaque("unset field"))
            )
        return typ

    def _type(self, value: Any, label: str) -> Type:
        cls = type(value)
        if typ := number_type(value) or self._seen.get(id(value)) or array_type(value):
            return typ
        if types.is_tuple_class(cls):
            return Tuple(tuple(self._type(item, label) for item in value), cls)
        if cls is Column and value._stride:
            table = self._tables.setdefault(value._address, len(self._tables))
            return types.Cells(label, table, value._dtype, value._width, value._offset, value._stride)
        if cls in types.CONTAINERS and (cls is not itertools.count or _COUNT.fullmatch(repr(value))):
            return self._container(value, label)
        if cls is FunctionType and value.__closure__:
            return self._closure(value, label)
        if cls is not int and not isinstance(value, np.ndarray) and introspection.classify(value) != "opaque":
            return Constant(value)
        if _slots_of(cls) is not None and len(self.records) < _MOST_RECORDS:
            return self.record(value)
        return opaque(value)

    def _closure(self, function: FunctionType, label: str) -> Type:
        """Such as the factory in ``defaultdict(lambda: deque(maxlen=self.k))``."""
        cells = introspection.enclosed(function).values()
        if function.__defaults__ or not all(isinstance(self._seen.get(id(c)), types.Record) for c in cells):
            return Constant(function)
        captured = Tuple(tuple(self._type(cell, label) for cell in cells), tuple)
        return Tuple((Constant(function), Tuple((), tuple), captured), types.Closure)

    def _container(self, value: Any, label: str) -> Type:
        cls = type(value)
        factory = self._type(value.default_factory, label) if cls is defaultdict else None
        site = self.sites.at(label if "[" in label else id(value))
        typ = self._seen[id(value)] = types.Container(cls, site, factory)
        keys = value if cls in types.MAPPINGS else ()
        items = (0,) if cls in (random.Random, itertools.count) else () if cls is set else value
        items = value.values() if isinstance(value, dict) else items
        if (
            len(items) > _MOST_RECORDS_IN_A_CONTAINER
            and _slots_of(type(first := next(iter(items)))) is not None
        ):
            self.sites.add(site, ITEMS, Opaque(f"{type(first).__name__} among many"))
            return typ
        for part, held in (KEYS, keys), (ITEMS, items):
            inner = f"{label}[{site}.{part}]"
            for each in dict.fromkeys(self._type(item, inner) for item in held):
                self.sites.add(site, part, each)
        return typ
