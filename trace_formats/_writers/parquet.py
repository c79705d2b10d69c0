"""Parquet, which loses only the marks among the TTLs."""

import itertools
from collections.abc import Iterable
from typing import Any, BinaryIO

import pyarrow as pa
from pyarrow import parquet

from trace_formats._writers.targets import OPERATION_WORDS
from vacdh_core import Rows, TextIds, TraceError

_GROUP_ROWS = 2**18
_MARKS_LOST = (
    "Warning: Parquet cannot hold words such as `private` among its TTLs, so they are lost. CSV can."
)


def write_parquet(batches: Iterable[Rows], file: BinaryIO) -> list[str]:
    """Times, latencies and TTLs as durations, ids as strings, and the tick in the file's metadata."""
    source = iter(batches)
    first = next(source)
    schema = _table(first[:0]).schema
    with parquet.ParquetWriter(file, schema, compression="zstd", write_page_checksum=True) as writer:
        group: list[Any] = []
        grouped, has_marks = 0, False
        for rows in itertools.chain([first], source):
            if grouped >= _GROUP_ROWS:
                writer.write_table(pa.concat_tables(group))
                group, grouped = [], 0
            group.append(_table(rows))
            grouped += len(rows)
            has_marks |= rows.ttls is not None and bool(rows.ttls.min(initial=0) < -1)
        writer.write_table(pa.concat_tables(group))
        # Only the last batch knows whether every timestamp was whole.
        writer.add_key_value_metadata({"vacdh.version": "1", "vacdh.tick_ns": str(rows.tick_ns)})
    return [_MARKS_LOST] if has_marks else []


def _table(rows: Rows) -> Any:
    columns = {"time": pa.array(rows.times, pa.duration("ns")), "id": _strings(rows), "size": rows.sizes}
    if rows.latencies is not None:
        columns["latency"] = pa.array(rows.latencies, pa.duration("ns"))
    if rows.operations is not None:
        columns["operation"] = pa.array(OPERATION_WORDS).take(rows.operations)
    if rows.ttls is not None:
        columns["ttl"] = pa.array(rows.ttls, pa.duration("ns"), mask=rows.ttls < 0)
    return pa.table(columns)


def _strings(rows: Rows) -> Any:
    if not isinstance(rows.ids, TextIds):
        return pa.array(rows.ids).cast(pa.string())
    buffers = [None, pa.py_buffer(rows.ids.offsets), pa.py_buffer(rows.ids.data)]
    try:
        return pa.Array.from_buffers(pa.large_binary(), len(rows), buffers).cast(pa.string())
    except pa.ArrowInvalid as error:
        raise TraceError("Parquet holds ids as UTF-8, and one here is not; CSV keeps any bytes") from error
