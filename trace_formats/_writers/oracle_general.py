"""libCacheSim's oracleGeneral: 24-byte records with no header."""

from collections.abc import Iterable
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from trace_formats._writers.losses import SECOND, WholeSeconds
from vacdh_core import NEVER, Rows, TraceError

_RECORD = np.dtype([("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next_access", "<i8")])
_LARGEST = 2**32 - 1


def write_oracle_general(
    batches: Iterable[tuple[Rows, NDArray[np.int64]]], file: BinaryIO, earliest_ns: int, latest_ns: int
) -> list[str]:
    """Each batch comes with the index of each request's next one, or `NEVER`. The ids must be arrays."""
    seconds = WholeSeconds("oracleGeneral")
    fits = earliest_ns >= 0 and latest_ns // SECOND <= _LARGEST
    origin = 0 if fits else earliest_ns // SECOND
    if latest_ns // SECOND - origin > _LARGEST:
        raise TraceError("oracleGeneral cannot hold times that span over 136 years; write CSV or Parquet")
    for rows, following in batches:
        assert rows.sizes is not None
        if (largest := int(rows.sizes.max())) > _LARGEST:
            raise TraceError(
                f"oracleGeneral holds sizes below 4 GiB, and one here is {largest:,} bytes; "
                "write CSV, Parquet or lrb"
            )
        records = np.empty(len(rows), _RECORD)
        records["time"], records["id"], records["size"] = seconds.of(rows) - origin, rows.ids, rows.sizes
        # Positions count from 1 in this format.
        records["next_access"] = np.where(following == NEVER, -2, following) + 1
        file.write(records.view(np.uint8).data)
    moved = [] if fits else ["The times now start at 0: oracleGeneral holds 0 to 2^32 - 1 seconds."]
    return seconds.notices() + moved
