"""The contract between a trace format and whatever reads with it."""

import operator
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO, ClassVar, Protocol, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from vacdh_core._plugin import Plugin

GET, SET, DELETE = 0, 1, 2
"""What a row asks of the cache. Only a `GET` is a request; the others are writes."""

_OPTIONAL_COLUMNS = ("times", "sizes", "latencies", "operations", "ttls", "depths")


@attrs.frozen(eq=False)
class TextIds:
    """Ids as text, packed end to end: id ``i`` is ``data[offsets[i]:offsets[i + 1]]``.

    Ids are compared as bytes, and need not be valid UTF-8.
    """

    data: NDArray[np.uint8]
    offsets: NDArray[np.int64]

    @classmethod
    def of(cls, ids: Iterable[str | bytes | int]) -> Self:
        """Pack Python values. A number stands for its decimal text."""
        texts = [i if isinstance(i, bytes) else str(i).encode("utf-8", "surrogateescape") for i in ids]
        offsets = np.zeros(len(texts) + 1, np.int64)
        np.cumsum(np.fromiter(map(len, texts), np.int64, len(texts)), out=offsets[1:])
        return cls(np.frombuffer(bytearray().join(texts), np.uint8), offsets)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __iter__(self) -> Iterator[bytes]:
        data, offsets = self.data.tobytes(), self.offsets.tolist()
        return (data[offsets[i] : offsets[i + 1]] for i in range(len(self)))

    def __getitem__(self, rows: slice | NDArray[Any]) -> Self:
        """The ids that a slice, a mask or an array of positions selects."""
        starts = self.offsets[:-1][rows]
        lengths = self.offsets[1:][rows] - starts
        offsets = np.zeros(len(starts) + 1, np.int64)
        np.cumsum(lengths, out=offsets[1:])
        if isinstance(rows, np.ndarray) and rows.dtype == bool:  # a byte of mask is cheaper than an index
            return type(self)(
                self.data[self.offsets[0] : self.offsets[-1]][np.repeat(rows, np.diff(self.offsets))], offsets
            )
        return type(self)(
            self.data[np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])], offsets
        )


def _as_ids(ids: TextIds | NDArray[Any] | Iterable[str | bytes | int]) -> NDArray[Any] | TextIds:
    if isinstance(ids, np.ndarray) and ids.dtype.kind in "iu":
        return np.ascontiguousarray(
            ids, np.uint64 if ids.dtype.kind == "u" and ids.itemsize == 8 else np.int64
        )
    return ids if isinstance(ids, TextIds) else TextIds.of(ids)


def _as_whole_numbers(values: ArrayLike | None) -> NDArray[np.int64] | None:
    if values is None:
        return None
    array = np.asarray(values)
    too_large = array.dtype == np.uint64 and array.max(initial=0) >= 2**63
    if array.size and (array.dtype.kind not in "iu" or too_large):
        raise TypeError(f"Rows takes whole nanoseconds and bytes below 2^63, not these {array.dtype} values")
    return np.ascontiguousarray(array, np.int64)


def _as_operations(values: ArrayLike | None) -> NDArray[np.int8] | None:
    if values is None:
        return None
    array = np.asarray(values)
    if array.size and (array.dtype.kind not in "iu" or array.min() < GET or array.max() > DELETE):
        raise ValueError("Rows takes the operations GET, SET and DELETE")
    return np.ascontiguousarray(array, np.int8)


@attrs.frozen(eq=False)
class Rows:
    """A batch of requests in file order, as columns of equal length. Lists are turned into arrays.

    Attributes:
        ids: An int64 or uint64 array, which stands for its decimal text, or `TextIds`.
            The batches of one trace may mix these kinds.
        times: Nanoseconds from any origin, or None for one request a second.
        sizes: Each request's own size in bytes, or None for size 1.
        latencies: The nanoseconds that a fetch for each request would take, or None.
        tick_ns: The unit of the timestamps, if all in this batch are whole numbers of it, and otherwise 0.
            The default clock spreads requests that share a timestamp over one tick.
        operations: `GET`, `SET` or `DELETE` for each row, or None if all are requests.
        ttls: The time to live that each row states for its object, in nanoseconds, or None.
            It is -1 where a row states none, `NEVER` for an object that does not expire, and `PRIVATE`
            for a page that must not be stored or shared. A recording may also mark a row here with
            `FETCH_FAILS` or `NO_REFRESH`.
        depths: For the blocks of a language model's prompts, each one's place in its prompt, from 0; or None.
        size_unit: What the sizes count: ``bytes``, ``tokens``, or ``memory`` for the bytes that the logged
            server spends on a key.
        stale_ns: For how long the recorded cache served expired copies, if the trace says.
    """

    ids: NDArray[Any] | TextIds = attrs.field(converter=_as_ids)
    times: NDArray[np.int64] | None = attrs.field(default=None, converter=_as_whole_numbers)
    sizes: NDArray[np.int64] | None = attrs.field(default=None, converter=_as_whole_numbers)
    latencies: NDArray[np.int64] | None = attrs.field(default=None, converter=_as_whole_numbers)
    tick_ns: int = attrs.field(default=0, converter=operator.index, validator=attrs.validators.ge(0))
    operations: NDArray[np.int8] | None = attrs.field(default=None, converter=_as_operations, kw_only=True)
    ttls: NDArray[np.int64] | None = attrs.field(default=None, converter=_as_whole_numbers, kw_only=True)
    depths: NDArray[np.int64] | None = attrs.field(default=None, converter=_as_whole_numbers, kw_only=True)
    size_unit: str = attrs.field(default="bytes", kw_only=True)
    stale_ns: int | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        for name in _OPTIONAL_COLUMNS:
            column = getattr(self, name)
            if column is not None and column.shape != (len(self),):
                raise ValueError(f"Rows has {len(self)} ids but {column.size} {name}")

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, rows: slice | NDArray[Any]) -> "Rows":
        """The requests that a slice, a mask or an array of positions selects."""
        columns = {name: getattr(self, name) for name in _OPTIONAL_COLUMNS}
        selected = {name: column[rows] for name, column in columns.items() if column is not None}
        return attrs.evolve(self, ids=self.ids[rows], **selected)


class TraceSource(Protocol):
    """One file as a format sees it: decompressed, out of its archive, and with UTF-16 turned into UTF-8."""

    @property
    def name(self) -> str:
        """What messages call the file."""

    @property
    def head(self) -> bytes:
        """The first 64 KiB or more, or all of a shorter file. `stream` starts with these same bytes."""

    @property
    def stream(self) -> BinaryIO:
        """The content. It may not be seekable, and a read is short only at the end."""

    @property
    def seed(self) -> int:
        """The run's seed, for a format that has to draw what its files lack."""

    @property
    def wants_writes(self) -> bool:
        """Whether the run has asked for sets and deletes, which a format may otherwise skip."""

    @property
    def wants_ttls(self) -> bool:
        """Whether the run has asked for the trace's times to live, and for any writes that state them."""

    @property
    def wants_footprints(self) -> bool:
        """Whether the run has asked for sizes as the memory that the logged server spends on each object."""

    def lines(self) -> Iterator[tuple[int, str]]:
        """The content as numbered lines, from 1, without their endings. An overlong line is an error."""

    def skip(self, reason: str, count: int = 1) -> None:
        """Count rows that are well formed but are not requests, such as POSTs."""

    def reject(self, place: str, problem: str) -> None:
        """Report a bad row at a place such as ``line 7``: raise `TraceError`, or count it and go on."""

    def notice(self, message: str) -> None:
        """Tell the user of a guess or an assumption. A repeated message is shown once."""


@attrs.define
class TraceFormat(Plugin):
    """Turns a file into requests. Subclass it with ``@attrs.define``, set `name` and write `read`."""

    priority: ClassVar[int] = 0
    """Where several formats recognise a file, the highest reads it. Catch-all formats are below 0."""

    writes_on_request: ClassVar[bool] = False
    """True if the format's writes count only when the user asks for them, as is usual for research traces."""

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        """Whether a file that starts with `head` is in this format. By default, users must name it."""
        return False

    def read(self, source: TraceSource) -> Iterator[Rows]:
        """Yield the requests in file order, in batches of bounded size: tens of thousands of rows is best."""
        raise NotImplementedError(f"{type(self).__name__} has no read method")
