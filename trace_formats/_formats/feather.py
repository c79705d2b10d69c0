from collections.abc import Iterator
from typing import Any

from trace_formats._input.streams import reporting_damage, seekable
from trace_formats._roles.options import ChosenColumns
from vacdh_core import Rows, TraceSource


class Feather(ChosenColumns):
    """Your own Feather (Arrow IPC) file, with columns chosen as those of `parquet` are."""

    name = "feather"
    priority = -1

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        return head.startswith(b"ARROW1\0\0")

    def read(self, source: TraceSource) -> Iterator[Rows]:
        import pyarrow.ipc

        from trace_formats._arrow.files import typed_requests

        with seekable(source.stream) as stream, reporting_damage(source.name, "Feather"):
            file = pyarrow.ipc.open_file(stream, options=pyarrow.ipc.IpcReadOptions(use_threads=False))
            yield from typed_requests(self, file.schema, lambda _: _validated(file), source)


def _validated(file: Any) -> Iterator[Any]:
    """Arrow trusts the offsets in a file, so a damaged one could crash the process."""
    for batch in map(file.get_batch, range(file.num_record_batches)):
        batch.validate(full=True)
        yield batch
