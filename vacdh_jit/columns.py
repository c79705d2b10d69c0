"""The state of a policy: single values, and columns that the engine grows as objects appear."""

import copy
import functools
import mmap
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Generic, TypeVar, overload

import attrs

from vacdh_jit.pages import zero_pages

if TYPE_CHECKING:
    from numpy.typing import NDArray

_T = TypeVar("_T")
_Number = TypeVar("_Number", int, float, bool)
_DTYPES: dict[object, str] = {int: "int64", float: "float64", bool: "bool"} | {
    name: name
    for name in ("int8", "int16", "int32", "int64", "uint8", "uint16", "float32", "float64", "bool")
}
_PLAIN = {int, float, bool, str, type(None)}
_CACHE_LINE = 64
_MOST_SHOWN = 50
_HUGE_PAGES_FROM = 2**20  # A huge page takes 2 MB, and the time to clear them, however little it holds.
_MOST_RESERVED = 2**27  # Unused room is free, and spares a young table most of its moves.


class Column(Generic[_Number]):
    """Numbers indexed by object, ``column[obj]``, or with a width ``column[obj, k]``.

    An index that is negative or too large, or a value too large for the column, is an error, compiled or not.
    """

    __slots__ = (
        "_address",
        "_cells",
        "_default",
        "_dtype",
        "_offset",
        "_per_object",
        "_stride",
        "_width",
        "array",
    )

    array: "NDArray[Any]"
    """The column as a NumPy view, for `Policy.maintain`. Do not keep it: growing moves the column."""

    def __init__(self, kind: object, default: float, width: int, per_object: bool) -> None:
        if kind not in _DTYPES:
            raise ValueError(
                f"a column holds one of {', '.join(sorted(set(_DTYPES.values())))}, not {kind!r}"
            )
        self._dtype, self._default, self._width, self._per_object = _DTYPES[kind], default, width, per_object
        self._cells: Any = ()
        self._address = self._offset = self._stride = 0

    def __len__(self) -> int:
        return len(self._cells)

    def __repr__(self) -> str:
        shown = self.array[:_MOST_SHOWN].tolist() if len(self) else []
        return f"Column({str(shown)[:-1]}{', ...' if len(self) > _MOST_SHOWN else ''}])"

    def __getitem__(self, index: int | tuple[int, int]) -> _Number:
        if (min(index) if self._width else index) < 0:  # type: ignore[arg-type,operator]
            raise IndexError(f"negative index {index} into a column")
        return self._cells[index]  # type: ignore[no-any-return]

    def __setitem__(self, index: int | tuple[int, int], value: _Number) -> None:
        if (min(index) if self._width else index) < 0:  # type: ignore[arg-type,operator]
            raise IndexError(f"negative index {index} into a column")
        self._cells[index] = value


@overload
def state(initial: type[_T]) -> _T: ...
@overload
def state(initial: Callable[[Any], _T]) -> _T: ...
@overload
def state(initial: _T) -> _T: ...
def state(initial: Any) -> Any:
    """Declare a field that a policy keeps for itself.

    Give a number, as in ``state(0.0)``; a class to instantiate, ``state(Queue)``; or a function of the
    policy, ``state(lambda self: np.zeros(self.bins))``.
    """
    if callable(initial):
        factory: Any = attrs.Factory(initial) if isinstance(initial, type) else attrs.Factory(initial, True)
        return attrs.field(default=factory, init=False, repr=False, eq=False)
    return state(lambda _: copy.deepcopy(initial))  # So that state([]) is not shared between runs.


def per_object(
    kind: type | str = int, default: float = 0, *, width: int | Callable[[Any], int] = 0
) -> Column[Any]:
    """Declare a `Column` with a row for every object, cached or not.

    Args:
        kind: ``int``, ``float``, ``bool``, or a narrower type by name, such as ``"int32"``.
        default: What a new object's row holds.
        width: If given, the row holds this many values. It may be a function of the policy, as in
            ``width=lambda self: self.k``.
    """
    return state(
        lambda self: Column(kind, default, width(self) if callable(width) else width, per_object=True)
    )


def per_slot(kind: type | str = int) -> Column[Any]:
    """Declare a `Column` indexed by place, as in a heap or a tree.

    It starts as zeros and has two rows for every object, and two more. Only the rows in use take memory.
    """
    return state(lambda _: Column(kind, 0, 0, per_object=False))


def prefetch(column: "Column[Any] | NDArray[Any]", index: int) -> None:
    """Tell the processor that this row is needed soon. Any index is safe; in Python it does nothing."""


class Table:
    """Columns stored row by row, so that one trip to memory brings all that is known of an object."""

    def __init__(self, columns: list[Column[Any]], huge_pages: bool = True) -> None:
        import numpy as np

        self._huge_pages = huge_pages
        self._columns = sorted(columns, key=lambda c: (c._width > 0, -np.dtype(c._dtype).itemsize))
        end = 0
        for column in self._columns:
            size = np.dtype(column._dtype).itemsize
            column._offset = end + -end % size
            end = column._offset + size * max(column._width, 1)
        # A short row never straddles two cache lines.
        self._stride = 1 << (end - 1).bit_length() if end <= _CACHE_LINE else end + -end % 8
        self._memory = zero_pages(mmap.PAGESIZE + self._stride, huge_pages=False)
        self.rows = 0
        self._attach()

    def grow(self, rows: int) -> None:
        if rows <= self.rows:
            return
        if (size := rows * self._stride) > len(self._memory):
            if self._huge_pages and size < _HUGE_PAGES_FROM:
                self._move(zero_pages(_HUGE_PAGES_FROM, huge_pages=False))
            else:
                self._move(zero_pages(max(2 * size, min(32 * size, _MOST_RESERVED)), self._huge_pages))
        first, self.rows = self.rows, rows
        self._attach()
        for column in self._columns:
            if column._default:
                column.array[first:] = column._default

    def reset(self, row: "int | NDArray[Any]") -> None:
        for column in self._columns:
            column.array[row] = column._default

    def _attach(self) -> None:
        import numpy as np

        address = np.frombuffer(self._memory, np.uint8).ctypes.data
        for column in self._columns:
            dtype = np.dtype(column._dtype)
            dimensions = 2 if column._width else 1
            shape, strides = (self.rows, column._width), (self._stride, dtype.itemsize)
            column.array = np.ndarray(
                shape[:dimensions], dtype, self._memory, column._offset, strides[:dimensions]
            )
            # Unlike the array, a memoryview yields Python numbers, which behave as compiled ones do.
            column._cells, column._stride = column.array.data, self._stride
            column._address = address

    def _move(self, target: mmap.mmap) -> None:
        """Copy piece by piece, giving back each old piece, so that growing never doubles the memory."""
        import numpy as np

        old, new = np.frombuffer(self._memory, np.uint8), np.frombuffer(target, np.uint8)
        piece = 2**22
        for start in range(0, self.rows * self._stride, piece):
            end = min(start + piece, len(old))
            if old[start:end].max():
                new[start:end] = old[start:end]
            if hasattr(mmap, "MADV_DONTNEED"):
                self._memory.madvise(mmap.MADV_DONTNEED, start, end - start)
        self._memory = target


class Tables:
    """All the columns of a record and of the records within it."""

    def __init__(self, root: object, huge_pages: bool = True) -> None:
        self._by_slot: list[Table] = []
        by_object: list[Column[Any]] = []
        for columns in _columns_by_record(root, set()):
            by_object += [column for column in columns if column._per_object]
            if slots := [column for column in columns if not column._per_object]:
                self._by_slot.append(Table(slots, huge_pages))
        self._by_object = Table(by_object, huge_pages)

    @property
    def objects(self) -> int:
        return self._by_object.rows

    def grow(self, objects: int) -> None:
        self._by_object.grow(objects)
        for table in self._by_slot:
            table.grow(2 * objects + 2)

    def reset(self, obj: "int | NDArray[Any]") -> None:
        self._by_object.reset(obj)


def _columns_by_record(value: Any, seen: set[int]) -> Iterator[list[Column[Any]]]:
    members: Any = ()
    if names := _field_names(type(value)):  # type: ignore[arg-type]
        members = [getattr(value, name, None) for name in names]
    elif isinstance(value, tuple | list):
        members = value
    elif isinstance(value, dict):
        members = value.values()
    fresh = {id(each): each for each in members if type(each) not in _PLAIN and id(each) not in seen}
    seen.update(fresh)
    yield [member for member in fresh.values() if isinstance(member, Column)]
    for member in fresh.values():
        if not isinstance(member, Column):
            yield from _columns_by_record(member, seen)


@functools.lru_cache(1024)
def _field_names(cls: type) -> tuple[str, ...]:
    return tuple(field.name for field in attrs.fields(cls)) if attrs.has(cls) else ()
