"""Copies Python's values into the words that compiled code works on, and back."""

import ctypes
import itertools
import struct
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from vacdh_jit import errors, kinds, shapes, sources
from vacdh_jit.columns import Column
from vacdh_jit.kinds import INT, LONG, Array, Cells, Constant, Container, Kind, Number, Tuple, Union
from vacdh_jit.shapes import HEADER, Layout

_WORD, _DOUBLE = struct.Struct("q"), struct.Struct("d")
_allocate = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_size_t, ctypes.c_size_t)(
    ("PyMem_RawCalloc", ctypes.pythonapi)
)


class MisfitError(Exception):
    """A value is not of the kind that the program was compiled for."""


def words_at(address: int, count: int) -> Any:
    return (ctypes.c_int64 * count).from_address(address)


def _signed(number: int) -> int:
    return (number + 2**63) % 2**64 - 2**63


def _is_like(value: Any, kind: Tuple) -> bool:
    return len(value) == len(kind.items) if isinstance(value, tuple) and type(value) is kind.cls else False


def _has_only(value: object, kind: Any) -> bool:
    """Whether an instance has no fields that compiled code does not know of."""
    return not kinds.is_instance(kind) or {*map(Constant, getattr(value, "__dict__", ()))} <= {
        *kind.factory.items
    }


def _movable_records(layout: Layout) -> set[int]:
    """The records that compiled code may take from one field and put in another, or in a container."""
    held = [layout.records[number][2][name].kind for number, name in layout.assigned]
    held += itertools.chain(*layout.sites)
    return {part.number for kind in held for part in kinds.parts(kind) if isinstance(part, kinds.Record)}


class Twin:
    """The state of one program, for one set of arguments. It keeps alive all that its words point to.

    Arrays and columns are shared with Python. Numbers and containers are copied, and must be written back.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.state: Any = (ctypes.c_int64 * layout.size)()
        self.callback: Any = None
        self._records: dict[int, Any] = {}
        self._movable = _movable_records(layout)
        self._lent_records: dict[int, Any] = {}  # They keep their numbers from one `fill` to the next.
        self._lent_columns: dict[Cells, object] = {}
        self._lent_fields: set[tuple[int, str]] = set()
        self._containers: dict[int, tuple[Container, Any]] = {}
        self._addresses: dict[int, int] = {}
        self._originals: dict[object, Any] = {}
        self._arrays: dict[tuple[int, str], object] = {}
        self._tables: dict[int, int] = {}
        self._unpacked: list[tuple[int, Tuple, list[tuple[Any, ...]]]] = []
        self._unfilled: list[int] = []
        self._roots: Any = None
        self._is_lending = False

    def fill(self, records: dict[int, Any]) -> None:
        """Copy in these records, by number, and those within them. Containers that are here already stay."""
        before, self._records, self._tables = self._records, self._lent_records | records, {}
        try:
            self._fill()
        except MisfitError:
            self._records = before  # The containers can still be written back.
            raise

    def _fill(self) -> None:
        done: set[int] = set()
        roots: list[int] = []
        if not all(self._bind_table(column, kind) for kind, column in self._lent_columns.items()):
            raise MisfitError
        while pending := self._records.keys() - done:
            for number in sorted(pending):
                done.add(number)
                record, (_, names, fields) = self._records[number], self.layout.records[number]
                if not getattr(record, "__dict__", {}).keys() <= names:
                    raise MisfitError
                for name, (kind, offset) in fields.items():
                    if kind.holds_containers:
                        roots += [offset + at for at, letter in enumerate(kinds.words(kind)) if letter == "c"]
                    if (number, name) not in self._lent_fields:
                        self.put(number, name, getattr(record, name, MisfitError))
        if roots:
            self._roots = (ctypes.c_int64 * (len(roots) + 1))(*roots)
            self.state[shapes.ROOTS] = ctypes.addressof(self._roots)

    def put(self, record: int, name: str, value: object) -> None:
        if slot := self.layout.records[record][2].get(name):
            self._is_lending = slot.kind.holds_containers
            words = self.pack(value, slot.kind)
            self.state[slot.offset : slot.offset + len(words)] = words
            while self._unpacked:  # Not by recursion, since a linked list may be long.
                first, row, rows = self._unpacked.pop()
                pairs = (pair for each in rows for pair in zip(each, row.items, strict=False))
                words = [word for pair in pairs for word in self.pack(*pair)]
                words_at(first, len(words))[:] = words
            if self._is_lending:
                self._lent_fields.add((record, name))
                self._lent_records[record] = self._records[record]
            else:
                self._arrays[record, name] = value

    def write_back(self, containers: bool, numbers: bool = True) -> int:
        """Show Python what compiled code has done, and return how many items the containers hold."""
        for number, name in self.layout.assigned:
            if number in self._records and (containers if (number, name) in self._lent_fields else numbers):
                value = self.read(self.layout.records[number][2][name])
                object.__setattr__(self._records[number], name, value)
        if not containers:
            return 0
        self._unfilled += self._addresses.values()
        self._refill_all()
        return sum(
            len(each) if type(each) in kinds.SEQUENCES + kinds.MAPPINGS else 1
            for _, each in self._containers.values()
        )

    def read(self, slot: shapes.Slot) -> Any:
        words = self.state[slot.offset : slot.offset + len(kinds.words(slot.kind))]
        value = self.unpack(iter(words), slot.kind)
        self._refill_all()
        return value

    def pack(self, value: Any, kind: Kind) -> list[int]:
        if isinstance(kind, Number):
            return self._pack_number(value, kind)
        if isinstance(kind, Array) and shapes.array_traits(value) == kind.traits:
            array = np.asarray(value)
            words = [array.ctypes.data, *array.shape, *array.strides]
            if self._is_lending:
                self._originals[kind, *words] = value
            return words
        if isinstance(kind, Union):
            return self._pack_union(value, kind)
        if kinds.is_tuple(kind) and _is_like(value, kind):
            return [word for pair in zip(value, kind.items, strict=True) for word in self.pack(*pair)]
        if isinstance(kind, Container) and type(value) is kind.cls:
            return [self._pack_container(value, kind)]
        if not self._stands_for(value, kind):
            raise MisfitError
        return []

    def unpack(self, words: Iterator[int], kind: Any) -> Any:
        match kind:
            case Number(family="f"):
                return kind.cls(_DOUBLE.unpack(_WORD.pack(next(words)))[0])
            case Number(bits=128):
                return next(words) % 2**64 + (next(words) << 64)
            case Number():
                return kind.cls(next(words) % 2**64 if kind.family == "u" else next(words))
            case Constant():
                return kind.value
            case kinds.Record():
                return self._records[kind.number]
            case Tuple() if kind.cls is not kinds.Closure:
                items = [self.unpack(words, item) for item in kind.items]
                if kind.cls is errors.Text:
                    return items[0](*items[1:])
                return tuple(items) if kind.cls is tuple else kind.cls(*items)
            case Union():
                own = list(itertools.islice(words, len(kinds.words(kind))))
                return self.unpack(iter(own[kinds.start_in(kind, own[0]) :]), kind.members[own[0]])
            case Container():
                return self._unpack_container(next(words), kind)
        return self._originals[kind, *itertools.islice(words, len(kinds.words(kind)))]

    def _pack_number(self, value: Any, kind: Any) -> list[int]:
        given = shapes.number_kind(value)
        if given is not kind and given != kind and not (given is INT and kind == LONG):
            raise MisfitError
        if kind.family == "f":
            return list(_WORD.unpack(_DOUBLE.pack(value)))
        if kind.bits == 128:
            return [_signed(value), value >> 64]
        return [value if given is INT else _signed(int(value))]

    def _pack_union(self, value: Any, kind: Union) -> list[int]:
        words = [0] * len(kinds.words(kind))
        for index, member in enumerate(kind.members):
            try:
                own = self.pack(value, member)
            except MisfitError:
                if isinstance(member, Container) and id(value) in self._addresses:
                    raise
                continue
            start = kinds.start_in(kind, index)
            words[0], words[start : start + len(own)] = index, own
            return words
        raise MisfitError

    def _stands_for(self, value: Any, kind: Any) -> bool:
        """Whether a kind that has no words is true of the value."""
        if isinstance(kind, kinds.Record):
            return self._bind(value, kind.number)
        if isinstance(kind, Constant):
            return Constant(value) == kind
        if isinstance(kind, Cells):
            if (fits := self._bind_table(value, kind)) and self._is_lending:
                self._lent_columns[kind] = value
        elif kinds.is_a(kind, kinds.Closure):
            fits = value is kind.items[0].value
            self.pack(tuple(sources.enclosed(value).values()) if fits else None, kind.items[2])
        else:
            fits = kind == shapes.opaque(value)
        if fits:
            self._originals[kind,] = value
        return bool(fits)

    def _bind(self, record: object, number: int) -> bool:
        if number not in self._records:
            is_new = id(record) not in self._addresses and all(
                record is not r for r in self._records.values()
            )
            if not (is_new and type(record) is self.layout.records[number][0]):
                return False
            self._records[number] = record
        if (self._is_lending or number in self._movable) and self._records[number] is record:
            self._lent_records[number] = record
        return self._records[number] is record

    def _bind_table(self, column: Any, kind: Cells) -> bool:
        wanted = kind.dtype, kind.width, kind.offset, kind.stride
        if (
            type(column) is not Column
            or (column._dtype, column._width, column._offset, column._stride) != wanted
        ):
            return False
        if kind.table not in self._tables and column._address in self._tables.values():
            return False
        if (offset := self.layout.tables.get(kind.table)) is not None:
            self.state[offset : offset + 2] = column._address, len(column)
        return bool(self._tables.setdefault(kind.table, column._address) == column._address)

    def _row_kinds(self, kind: Container) -> tuple[Kind, ...]:
        key, item = self.layout.sites[kind.site]
        return (INT, key, item) if kind.cls in kinds.MAPPINGS else (item,)

    def _pack_container(self, value: Any, kind: Container) -> int:
        if (
            kinds.is_instance(kind) and any(value is each for each in self._records.values())
        ) or not _has_only(value, kind):
            raise MisfitError
        if kind.cls is defaultdict:
            self.pack(value.default_factory, kind.factory)
        if id(value) in self._addresses:
            if self._containers[self._addresses[id(value)]][0] != kind:
                raise MisfitError
            return self._addresses[id(value)]
        rows = list(shapes.rows_of(value, kind))
        row = Tuple(self._row_kinds(kind), tuple)
        width, capacity = len(kinds.words(row)), max(8, 1 << len(rows).bit_length())
        address, first = _allocate(len(HEADER), 8), _allocate(capacity * width, 8)
        if not (address and first):
            raise MemoryError
        bound = -1 if type(value) is not deque or value.maxlen is None else value.maxlen
        header = {"older": self.state[shapes.NEWEST], "is_borrowed": 1, "width": width, "bound": bound}
        header |= {"pointers": kinds.container_bits(row), "rows": first, "capacity": capacity}
        words_at(address, len(HEADER))[:] = [(header | {"length": len(rows)}).get(n, 0) for n in HEADER]
        self.state[shapes.NEWEST] = self._addresses[id(value)] = address
        self._containers[address] = kind, value
        self._unpacked.append((first, row, rows))
        return int(address)

    def _unpack_container(self, address: int, kind: Container) -> Any:
        if address not in self._containers:
            bound = words_at(address, len(HEADER))[HEADER.index("bound")]
            is_instance = kinds.is_instance(kind)
            container = (
                object.__new__(kind.cls) if is_instance else deque(maxlen=bound) if bound >= 0 else kind.cls()
            )
            if isinstance(container, defaultdict):
                container.default_factory = self.unpack(iter(()), kind.factory)
            self._containers[address] = kind, container
            self._unfilled.append(address)
        return self._containers[address][1]

    def _refill_all(self) -> None:
        while self._unfilled:
            address = self._unfilled.pop()
            self._refill(*self._containers[address], address)

    def _refill(self, kind: Container, container: Any, address: int) -> None:
        header = dict(zip(HEADER, words_at(address, len(HEADER)), strict=True))
        width, capacity, row = header["width"], header["capacity"], self._row_kinds(kind)
        words, rows = words_at(header["rows"], capacity * width), []
        for place in range(header["start"], header["start"] + header["length"] + header["gaps"]):
            own = words[place % capacity * width : (place % capacity + 1) * width]
            if not header["gaps"] or own[0] != shapes.GAP:
                rest = iter(own)
                rows.append([self.unpack(rest, part) for part in row[: 2 if kind.cls is set else 3]])
        shapes.refill(container, kind, rows)
