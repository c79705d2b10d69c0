"""Copies Python's values into the words that compiled code works on, and back."""

import ctypes
import itertools
import struct
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from vacdh_jit import errors
from vacdh_jit.columns import Column
from vacdh_jit.environment import is_checked_mode
from vacdh_jit.frontend import introspection, shapes, types
from vacdh_jit.frontend.shapes import HEADER, Layout
from vacdh_jit.frontend.types import INT, LONG, Array, Cells, Constant, Container, Number, Tuple, Type, Union

_WORD, _DOUBLE = struct.Struct("q"), struct.Struct("d")
_calloc = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_size_t, ctypes.c_size_t)(
    ("PyMem_RawCalloc", ctypes.pythonapi)
)


class TypeMismatchError(Exception):
    """A value is not of the type that the program was compiled for."""


def words_at(address: int, count: int) -> Any:
    return (ctypes.c_int64 * count).from_address(address)


def _allocate(words: int) -> int:
    """As the runtime does it."""
    if not (address := _calloc(words + is_checked_mode(), 8)):
        raise MemoryError
    if is_checked_mode():
        words_at(address, 1)[0] = 8 * words
        address += 8
    return int(address)


def _signed(number: int) -> int:
    return (number + 2**63) % 2**64 - 2**63


def _is_like(value: Any, typ: Tuple) -> bool:
    return len(value) == len(typ.items) if isinstance(value, tuple) and type(value) is typ.cls else False


def _has_only(value: object, typ: Any) -> bool:
    """Whether an instance has no fields that compiled code does not know of."""
    return not types.is_instance(typ) or {*map(Constant, getattr(value, "__dict__", ()))} <= {
        *typ.factory.items
    }


def _movable_records(layout: Layout) -> set[int]:
    """The records that compiled code may take from one field and put in another, or in a container."""
    held = [layout.records[number][2][name].type for number, name in layout.assigned]
    held += itertools.chain(*layout.sites)
    return {part.number for typ in held for part in types.parts(typ) if isinstance(part, types.Record)}


class NativeState:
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
        except TypeMismatchError:
            self._records = before  # The containers can still be written back.
            raise

    def _fill(self) -> None:
        done: set[int] = set()
        roots: list[int] = []
        if not all(self._bind_table(column, typ) for typ, column in self._lent_columns.items()):
            raise TypeMismatchError
        while pending := self._records.keys() - done:
            for number in sorted(pending):
                done.add(number)
                record, (_, names, fields) = self._records[number], self.layout.records[number]
                if not getattr(record, "__dict__", {}).keys() <= names:
                    raise TypeMismatchError
                for name, (typ, offset) in fields.items():
                    if typ.holds_containers:
                        roots += [offset + at for at, letter in enumerate(types.words(typ)) if letter == "c"]
                    if (number, name) not in self._lent_fields:
                        self.put(number, name, getattr(record, name, TypeMismatchError))
        if roots:
            # It ends with 0, and has its size before it as the blocks of checked mode do.
            self._roots = (ctypes.c_int64 * (len(roots) + 2))(8 * len(roots) + 8, *roots)
            self.state[shapes.ROOTS] = ctypes.addressof(self._roots) + 8

    def put(self, record: int, name: str, value: object) -> None:
        slot = self.layout.records[record][2].get(name)
        # Most fields are whole numbers, and a short run spends much of its time on copying them.
        if slot and type(value) is int and slot.type == INT and -(2**63) <= value < 2**63:
            self.state[slot.offset] = value
        elif slot:
            self._is_lending = slot.type.holds_containers
            words = self.pack(value, slot.type)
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
            len(each) if type(each) in types.SEQUENCES + types.MAPPINGS else 1
            for _, each in self._containers.values()
        )

    def writeable_arrays(self) -> list[Any]:
        """Those that compiled code shares with Python, columns included."""
        values, arrays = [*self._arrays.values(), *self._originals.values()], []
        for value in values:
            if isinstance(value, tuple):
                values += value
            elif isinstance(value, Column):
                arrays.append(value.array)
            elif shapes.array_traits(value):
                arrays.append(np.asarray(value))
        return [array for array in arrays if array.flags.writeable]

    def read(self, slot: shapes.Slot) -> Any:
        if slot.type == INT:
            return self.state[slot.offset]
        words = self.state[slot.offset : slot.offset + len(types.words(slot.type))]
        value = self.unpack(iter(words), slot.type)
        self._refill_all()
        return value

    def pack(self, value: Any, typ: Type) -> list[int]:
        if isinstance(typ, Number):
            return self._pack_number(value, typ)
        if isinstance(typ, Array) and shapes.array_traits(value) == typ.traits:
            array = np.asarray(value)
            words = [array.ctypes.data, *array.shape, *array.strides]
            if self._is_lending:
                self._originals[typ, *words] = value
            return words
        if isinstance(typ, Union):
            return self._pack_union(value, typ)
        if types.is_tuple(typ) and _is_like(value, typ):
            return [word for pair in zip(value, typ.items, strict=True) for word in self.pack(*pair)]
        if isinstance(typ, Container) and type(value) is typ.cls:
            return [self._pack_container(value, typ)]
        if not self._stands_for(value, typ):
            raise TypeMismatchError
        return []

    def unpack(self, words: Iterator[int], typ: Any) -> Any:
        match typ:
            case Number(family="f"):
                return typ.cls(_DOUBLE.unpack(_WORD.pack(next(words)))[0])
            case Number(bits=128):
                return next(words) % 2**64 + (next(words) << 64)
            case Number():
                return typ.cls(next(words) % 2**64 if typ.family == "u" else next(words))
            case Constant():
                return typ.value
            case types.Record():
                return self._records[typ.number]
            case Tuple() if typ.cls is not types.Closure:
                items = [self.unpack(words, item) for item in typ.items]
                if typ.cls is errors.Text:
                    return items[0](*items[1:])
                return tuple(items) if typ.cls is tuple else typ.cls(*items)
            case Union():
                own = list(itertools.islice(words, len(types.words(typ))))
                return self.unpack(iter(own[types.start_in(typ, own[0]) :]), typ.members[own[0]])
            case Container():
                return self._unpack_container(next(words), typ)
        return self._originals[typ, *itertools.islice(words, len(types.words(typ)))]

    def _pack_number(self, value: Any, typ: Any) -> list[int]:
        given = shapes.number_type(value)
        if given is not typ and given != typ and not (given is INT and typ == LONG):
            raise TypeMismatchError
        if typ.family == "f":
            return list(_WORD.unpack(_DOUBLE.pack(value)))
        if typ.bits == 128:
            return [_signed(value), value >> 64]
        return [value if given is INT else _signed(int(value))]

    def _pack_union(self, value: Any, typ: Union) -> list[int]:
        words = [0] * len(types.words(typ))
        for index, member in enumerate(typ.members):
            try:
                own = self.pack(value, member)
            except TypeMismatchError:
                if isinstance(member, Container) and id(value) in self._addresses:
                    raise
                continue
            start = types.start_in(typ, index)
            words[0], words[start : start + len(own)] = index, own
            return words
        raise TypeMismatchError

    def _stands_for(self, value: Any, typ: Any) -> bool:
        """Whether a type that has no words is true of the value."""
        if isinstance(typ, types.Record):
            return self._bind(value, typ.number)
        if isinstance(typ, Constant):
            return Constant(value) == typ
        if isinstance(typ, Cells):
            if (fits := self._bind_table(value, typ)) and self._is_lending:
                self._lent_columns[typ] = value
        elif types.is_a(typ, types.Closure):
            fits = value is typ.items[0].value
            self.pack(tuple(introspection.enclosed(value).values()) if fits else None, typ.items[2])
        else:
            fits = typ == shapes.opaque(value)
        if fits:
            self._originals[typ,] = value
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

    def _bind_table(self, column: Any, typ: Cells) -> bool:
        wanted = typ.dtype, typ.width, typ.offset, typ.stride
        if (
            type(column) is not Column
            or (column._dtype, column._width, column._offset, column._stride) != wanted
        ):
            return False
        if typ.table not in self._tables and column._address in self._tables.values():
            return False
        if (offset := self.layout.tables.get(typ.table)) is not None:
            self.state[offset : offset + 2] = column._address, len(column)
        return bool(self._tables.setdefault(typ.table, column._address) == column._address)

    def _row_types(self, typ: Container) -> tuple[Type, ...]:
        key, item = self.layout.sites[typ.site]
        return (INT, key, item) if typ.cls in types.MAPPINGS else (item,)

    def _pack_container(self, value: Any, typ: Container) -> int:
        if (
            types.is_instance(typ) and any(value is each for each in self._records.values())
        ) or not _has_only(value, typ):
            raise TypeMismatchError
        if typ.cls is defaultdict:
            self.pack(value.default_factory, typ.factory)
        if id(value) in self._addresses:
            if self._containers[self._addresses[id(value)]][0] != typ:
                raise TypeMismatchError
            return self._addresses[id(value)]
        rows = list(shapes.rows_of(value, typ))
        row = Tuple(self._row_types(typ), tuple)
        width, capacity = len(types.words(row)), max(8, 1 << len(rows).bit_length())
        address, first = _allocate(len(HEADER)), _allocate(capacity * width)
        bound = -1 if type(value) is not deque or value.maxlen is None else value.maxlen
        header = {"older": self.state[shapes.NEWEST], "is_borrowed": 1, "width": width, "bound": bound}
        header |= {"pointers": types.container_bits(row), "rows": first, "capacity": capacity}
        words_at(address, len(HEADER))[:] = [(header | {"length": len(rows)}).get(n, 0) for n in HEADER]
        self.state[shapes.NEWEST] = self._addresses[id(value)] = address
        self._containers[address] = typ, value
        self._unpacked.append((first, row, rows))
        return address

    def _unpack_container(self, address: int, typ: Container) -> Any:
        if address not in self._containers:
            bound = words_at(address, len(HEADER))[HEADER.index("bound")]
            is_instance = types.is_instance(typ)
            container = (
                object.__new__(typ.cls) if is_instance else deque(maxlen=bound) if bound >= 0 else typ.cls()
            )
            if isinstance(container, defaultdict):
                container.default_factory = self.unpack(iter(()), typ.factory)
            self._containers[address] = typ, container
            self._unfilled.append(address)
        return self._containers[address][1]

    def _refill_all(self) -> None:
        while self._unfilled:
            address = self._unfilled.pop()
            self._refill(*self._containers[address], address)

    def _refill(self, typ: Container, container: Any, address: int) -> None:
        header = dict(zip(HEADER, words_at(address, len(HEADER)), strict=True))
        width, capacity, row = header["width"], header["capacity"], self._row_types(typ)
        words, rows = words_at(header["rows"], capacity * width), []
        for place in range(header["start"], header["start"] + header["length"] + header["gaps"]):
            own = words[place % capacity * width : (place % capacity + 1) * width]
            if not header["gaps"] or own[0] != shapes.GAP:
                rest = iter(own)
                rows.append([self.unpack(rest, part) for part in row[: 2 if typ.cls is set else 3]])
        shapes.refill(container, typ, rows)
