from collections.abc import Iterator
from functools import partial
from typing import Any

import attrs

from trace_formats._input.streams import CHUNK_BYTES, reporting_damage, seekable
from trace_formats._records import BATCH_ROWS
from trace_formats._roles.options import ChosenColumns
from vacdh_core import Rows, TraceError, TraceSource

_VERSION = b"1"


@attrs.frozen
class Parquet(ChosenColumns):
    """Your own Parquet file, with columns chosen as those of `csv` are.

    Timestamp and duration columns bring their own units. A nested field has a dotted name.
    """

    name = "parquet"

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        return head.startswith(b"PAR1") and not head[4:5].isalnum()

    def read(self, source: TraceSource) -> Iterator[Rows]:
        import pyarrow.parquet

        from trace_formats._arrow.files import typed_requests

        with seekable(source.stream) as stream, reporting_damage(source.name, "Parquet"):
            file = pyarrow.parquet.ParquetFile(
                stream, buffer_size=CHUNK_BYTES, pre_buffer=False, page_checksum_verification=True
            )
            tick_ns = _recorded_tick(file.metadata.metadata or {}, source)
            for rows in typed_requests(self, file.schema_arrow, partial(_batches, file), source):
                yield rows if tick_ns is None else attrs.evolve(rows, tick_ns=tick_ns)


def _recorded_tick(metadata: dict[bytes, bytes], source: TraceSource) -> int | None:
    """`vacdh convert` notes the tick of the original, so that the default clock treats both alike."""
    if metadata.get(b"vacdh.version", _VERSION) != _VERSION:
        raise TraceError(f"{source.name} was written by a later vacdh. Upgrade to read it.")
    return int(metadata[b"vacdh.tick_ns"]) if b"vacdh.tick_ns" in metadata else None


def _batches(file: Any, columns: list[str] | None) -> Iterator[Any]:
    count = 0
    for batch in file.iter_batches(BATCH_ROWS if columns else 100, columns=columns, use_threads=False):
        yield batch
        count += len(batch)
    if count != file.metadata.num_rows:
        raise EOFError
