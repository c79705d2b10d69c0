"""Columns of requests, in memory and in temporary files."""

import contextlib
import tempfile
import threading
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import DTypeLike, NDArray

from vacdh_core import GET, TraceError
from vacdh_core._driver import Batch

Integers = NDArray[np.int64]

BATCH_SIZE = 2**16
"""Enough requests to hide the cost of a Python call, and few enough to stay in the processor's cache."""

LEFT_OUT = -1
"""The object of a request outside the sample. It passes the clock, so that the others keep their times."""

_BLANKS: dict[str, Any] = {
    **dict.fromkeys(("latencies", "ttls", "waits"), -1),
    **dict.fromkeys(("edges", "words"), np.int16(0)),
    "operations": np.int8(GET),
    "depths": 0,
    "bypasses": False,
    "flags": np.uint8(0),
}


@attrs.frozen
class Requests:
    """Requests, and any writes among them."""

    times: NDArray[np.int64]
    objects: NDArray[np.int32]
    sizes: NDArray[np.int64]
    latencies: NDArray[np.int64] | None = None
    operations: NDArray[np.int8] | None = None
    ttls: NDArray[np.int64] | None = None
    depths: NDArray[np.int64] | None = None
    bypasses: NDArray[np.bool_] | None = None
    edges: NDArray[np.int16] | None = None
    flags: NDArray[np.uint8] | None = None
    waits: NDArray[np.int64] | None = None
    words: NDArray[np.int16] | None = None
    """With the two before it, what a log says of each row, as in `LoggedRows`. Word 0 is none."""

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | NDArray[Any]) -> "Requests":
        return Requests(**{name: column[rows] for name, column in self.columns.items()})

    @property
    def columns(self) -> dict[str, NDArray[Any]]:
        return attrs.asdict(self, recurse=False, filter=lambda _, column: column is not None)

    def at(self, times: NDArray[np.int64]) -> "Requests":
        return attrs.evolve(self, times=times)

    def filled(self, names: Iterable[str]) -> "Requests":
        """With blanks for any of these columns that it lacks."""
        lacking = [name for name in names if getattr(self, name) is None]
        return attrs.evolve(self, **{name: np.full(len(self), _BLANKS[name]) for name in lacking})

    def reads(self) -> "Requests":
        """Without writes, and the rows outside the sample."""
        is_read = (self.objects != LEFT_OUT) & (True if self.operations is None else self.operations == GET)
        return self if is_read.all() else self[is_read]

    def as_batch(self, object_count: int) -> Batch:
        columns = {name: c for name, c in self.columns.items() if name not in ("flags", "waits", "words")}
        if self.edges is not None:
            columns["edges"] = self.edges.astype(np.int32)
        return Batch(**columns, object_count=object_count)

    def in_time_order(self) -> "Requests":
        return self[np.argsort(self.times, kind="stable")]


def concatenate(parts: Sequence[Requests]) -> Requests:
    names = {name for part in parts for name in part.columns}
    parts = [part.filled(names) for part in parts]
    return Requests(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in names})


def grown(array: NDArray[Any], length: int, filler: Any) -> NDArray[Any]:
    """An array with a place for each of at least this many objects."""
    if length <= len(array):
        return array
    return np.concatenate([array, np.full(max(length - len(array), len(array)), filler, array.dtype)])


class ColumnFile:
    """An array in a temporary file that has no name, and so is gone even if the process is killed."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._dtype = np.dtype(dtype)
        self._lock = threading.Lock()
        with _explaining_failure():
            self._file = tempfile.TemporaryFile(prefix="vacdh-")  # noqa: SIM115 - closed by close()

    def write(self, start: int, values: NDArray[Any]) -> None:
        with self._lock, _explaining_failure():
            self._file.seek(start * self._dtype.itemsize)
            self._file.write(np.ascontiguousarray(values, self._dtype).data)
            self._file.flush()

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """A copy: the pages of a memory map would count as our memory once they had been read."""
        values = np.empty(stop - start, self._dtype)
        with self._lock:
            self._file.seek(start * self._dtype.itemsize)
            if self._file.readinto(values.data) != values.nbytes:
                raise TraceError("a temporary copy of the trace was cut short")
        return values

    def mapped(self) -> NDArray[Any]:
        with self._lock:
            return np.asarray(np.memmap(self._file, self._dtype, mode="r"))

    def close(self) -> None:
        with self._lock, contextlib.suppress(OSError):  # A full disk fails again, and has been reported.
            self._file.close()


class RequestFile:
    """Requests on disk, 20 to 50 bytes each. Several threads may read at once."""

    def __init__(self) -> None:
        self.columns: dict[str, ColumnFile] = {}
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def append(self, requests: Requests) -> None:
        """A log's layout may change on the way, so a column may begin late or end early."""
        for name, column in requests.filled(self.columns).columns.items():
            if name not in self.columns:
                self.columns[name] = ColumnFile(column.dtype)
                for start in range(0, self._length, BATCH_SIZE):
                    blanks = np.full(min(BATCH_SIZE, self._length - start), _BLANKS[name])
                    self.columns[name].write(start, blanks)
            self.columns[name].write(self._length, column)
        self._length += len(requests)

    def read(self, start: int = 0, stop: int | None = None) -> Iterator[Requests]:
        stop = self._length if stop is None else min(stop, self._length)
        for first in range(start, stop, BATCH_SIZE):
            end = min(first + BATCH_SIZE, stop)
            yield Requests(**{name: file.read(first, end) for name, file in self.columns.items()})

    def close(self) -> None:
        for file in self.columns.values():
            file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


@contextlib.contextmanager
def _explaining_failure() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise TraceError(
            f"cannot keep a temporary copy of the trace: {error.strerror or error}. "
            "It takes 20 to 150 bytes a request; set TMPDIR to a folder with room"
        ) from error
