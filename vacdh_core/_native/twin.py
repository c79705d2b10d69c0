"""Lays Python values out as 8-byte words, and describes that layout with shapes.

Python owns all memory, so compiled code counts no references and allocates nothing.
"""

import ctypes
import struct
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from vacdh_core._columns import Column


class Scalar(NamedTuple):
    """One word, which compiled code may change."""

    dtype: str


class Text(NamedTuple):
    """No words: the string, or None, is compiled in."""

    value: str | None
    is_text: bool = True


class Array(NamedTuple):
    """An address, then each length, then each stride."""

    dtype: np.dtype[Any]
    dimensions: int
    contiguous: bool
    writeable: bool
    aligned: bool


class Cells(NamedTuple):
    """A `Column`: the address and the length of its table, which has a number."""

    label: str
    table: int
    dtype: str
    width: int
    offset: int
    stride: int


class Items(NamedTuple):
    """A tuple: its items' words, one after another."""

    items: tuple["Shape", ...]


class Record(NamedTuple):
    """The address of the words of an attrs instance."""

    cls: type
    fields: tuple[tuple[str, "Shape"], ...]


class Opaque(NamedTuple):
    """No words: a value that only Python can use. It does no harm until compiled code touches it."""

    kind: type


Shape: TypeAlias = Scalar | Text | Array | Cells | Items | Record | Opaque

_CODES = {"int64": "q", "uint64": "Q", "float64": "d", "bool": "?"}
_NUMBERS = int, float, np.integer, np.floating, np.bool_


def words_in(shape: Shape) -> int:
    match shape:
        case Scalar() | Record():
            return 1
        case Cells():
            return 2
        case Array():
            return 1 + 2 * shape.dimensions
        case Items():
            return sum(map(words_in, shape.items))
    return 0


class Twin:
    """A copy of a value that compiled code can use. It keeps alive all that its words point to.

    A twin within the value stands for its own value, which saves laying that out again.
    """

    def __init__(self, value: object) -> None:
        self._words: bytes
        self._records: dict[int, tuple[Shape, bytes]] = {}
        self._tables: dict[int, int] = {}
        self._alive: list[object] = []
        self._scalars: list[tuple[object, str, str, bytearray, int]] = []
        self.shape, self._words = self._lay_out(value, "argument")
        self.address = self._keep(bytearray(self._words + bytes(8)))

    def write_back(self) -> None:
        """Copy what compiled code did to the records' numbers back into Python."""
        for record, name, code, words, offset in self._scalars:
            object.__setattr__(record, name, struct.unpack_from(code, words, offset)[0])

    def _keep(self, words: bytearray) -> int:
        view = ctypes.c_char.from_buffer(words)
        self._alive.append(view)
        return ctypes.addressof(view)

    def _lay_out(self, value: object, label: str, declared: object = None) -> tuple[Shape, bytes]:
        if isinstance(value, _NUMBERS) and (dtype := _scalar_type(value, declared)):
            return Scalar(dtype), struct.pack(_CODES[dtype], value).ljust(8, b"\0")
        if value is None or isinstance(value, str):
            return Text(value), b""
        if isinstance(value, np.ndarray) and value.dtype.isnative and not value.dtype.hasobject:
            self._alive.append(value)
            flags = value.flags
            array = Array(value.dtype, value.ndim, flags.c_contiguous, flags.writeable, flags.aligned)
            return array, _pack(value.ctypes.data, *value.shape, *value.strides)
        if isinstance(value, Column) and value._stride:
            self._alive.append(value.array)
            address = value.array.ctypes.data - value._offset
            table = self._tables.setdefault(address, len(self._tables))
            cells = Cells(label, table, value._dtype, value._width, value._offset, value._stride)
            return cells, _pack(address, len(value))
        if type(value) is tuple:
            parts = [self._lay_out(item, label) for item in value]
            return Items(tuple(shape for shape, _ in parts)), b"".join(words for _, words in parts)
        if isinstance(value, Twin):
            self._alive.append(value)
            self._scalars += value._scalars
            return value.shape, value._words
        if attrs.has(type(value)):
            return self._lay_out_record(value)
        return Opaque(type(value)), b""

    def _lay_out_record(self, record: Any) -> tuple[Shape, bytes]:
        cls = type(record)
        if id(record) not in self._records:
            self._records[id(record)] = Opaque(cls), b""  # What a cycle finds.
            fields, words = [], bytearray()
            for field in attrs.fields(cls):
                label = f"{cls.__name__}.{field.name}"
                shape, data = self._lay_out(getattr(record, field.name, None), label, field.type)
                if isinstance(shape, Scalar):
                    self._scalars.append((record, field.name, _CODES[shape.dtype], words, len(words)))
                fields.append((field.name, shape))
                words += data
            words += bytes(8)  # A record with no fields still needs an address.
            self._records[id(record)] = Record(cls, tuple(fields)), _pack(self._keep(words))
        return self._records[id(record)]


def _pack(*words: int) -> bytes:
    return struct.pack(f"{len(words)}q", *words)


def _scalar_type(value: Any, declared: object) -> str | None:
    if isinstance(value, (bool, np.bool_)):
        return "bool"
    if isinstance(value, (float, np.floating)) or declared in (float, "float"):
        return "float64"
    if isinstance(value, np.uint64):
        return "uint64"
    return "int64" if -(2**63) <= value < 2**63 else None
