"""Binary files of fixed-size records."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from vacdh_core import Rows, TraceError, TraceSource

BATCH_ROWS = 1 << 16
SECOND = 10**9


def read_records(source: TraceSource, layout: DTypeLike) -> Iterator[NDArray[Any]]:
    """The rest of a file as read-only batches of a NumPy structured type. Half a record is a `TraceError`."""
    size = np.dtype(layout).itemsize
    count = 0
    # Records cost so little that the work for each batch shows, so these batches are longer.
    while data := source.stream.read(2 * BATCH_ROWS * size):
        count += len(data) // size
        if len(data) % size:
            raise TraceError(
                f"{source.name}, record {count + 1}: the file is cut short, with {len(data) % size} of this "
                f"record's {size} bytes. Download or copy it again, or check that the format is right."
            )
        yield np.frombuffer(data, layout)


def first_records(head: bytes, layout: np.dtype[Any]) -> NDArray[Any]:
    """Enough whole records to recognise a format by."""
    return np.frombuffer(head, layout, min(len(head) // layout.itemsize, 1000))


def as_rows(records: NDArray[Any], tick_ns: int) -> Rows:
    """The requests in records with the fields ``time``, ``id`` and ``size``."""
    times = records["time"].astype(np.int64)
    times *= tick_ns
    return Rows(records["id"].copy(), times, records["size"].astype(np.int64), tick_ns=tick_ns)
