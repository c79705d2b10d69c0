from collections.abc import Iterator
from typing import Any

import attrs

from trace_formats._input.streams import CHUNK_BYTES, reporting_damage, seekable
from trace_formats._records import BATCH_ROWS
from trace_formats._tables.choice import Choice, ChosenColumns
from trace_formats._tables.table import Table
from vacdh_core import Rows, TraceError, TraceSource

_VERSION = b"1"


@attrs.frozen
class Parquet(ChosenColumns):
    """Your own Parquet file, with columns chosen as those of `csv` are.

    Every row is a request. Timestamp and duration columns bring their own units.
    """

    name = "parquet"

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        return head.startswith(b"PAR1") and not head[4:5].isalnum()

    def read(self, source: TraceSource) -> Iterator[Rows]:
        import pyarrow.parquet

        with seekable(source.stream) as stream, reporting_damage(source.name, "Parquet"):
            file = pyarrow.parquet.ParquetFile(
                stream, buffer_size=CHUNK_BYTES, pre_buffer=False, page_checksum_verification=True
            )
            tick_ns = _recorded_tick(file.metadata.metadata or {}, source)
            choice = Choice(self, file.schema_arrow.names, source)
            for rows in choice.requests(_tables(file, choice, source)):
                yield rows if tick_ns is None else attrs.evolve(rows, tick_ns=tick_ns)


def _recorded_tick(metadata: dict[bytes, bytes], source: TraceSource) -> int | None:
    """`vacdh convert` notes the tick of the original, so that the default clock treats both alike."""
    if metadata.get(b"vacdh.version", _VERSION) != _VERSION:
        raise TraceError(f"{source.name} was written by a later vacdh. Upgrade to read it.")
    return int(metadata[b"vacdh.tick_ns"]) if b"vacdh.tick_ns" in metadata else None


def _tables(file: Any, choice: Choice, source: TraceSource) -> Iterator[Table]:
    from trace_formats._tables.arrow import table_of

    names = {role: choice.names[position] for role, position in choice.positions.items()}
    count = 0
    for batch in filter(
        len, file.iter_batches(BATCH_ROWS, columns=list(set(names.values())), use_threads=False)
    ):
        yield table_of(source.name, {role: (name, batch[name]) for role, name in names.items()}, count)
        count += len(batch)
    if count != file.metadata.num_rows:
        raise EOFError
