import attrs

from trace_formats._tables.layout import Layout
from trace_formats._tables.table import Table
from trace_formats._tables.text_format import TextFormat
from vacdh_core import Rows, UsageError, parameter

_ID_COLUMNS = ("hashed_host_path_query", "hashed_path_query")


@attrs.frozen
class Wikimedia(TextFormat):
    """Wikimedia's caching data of 2019, from the text or the upload cache.

    Every row is a request, at a time in whole seconds. The column `time_firstbyte` is what Wikimedia's own
    cache took, mostly for hits, so it is no origin latency and is read only on request.
    """

    name = "wikimedia"
    delimiter = "\t"
    has_header = True
    columns = ("relative_unix", "response_size")
    optional_columns = (*_ID_COLUMNS, "time_firstbyte")

    latency: bool = parameter(False, help="take time_firstbyte as the fetch latency")

    @classmethod
    def _find_layout(cls, head: bytes) -> Layout | None:
        layout = super()._find_layout(head)
        return layout if layout and any(name in layout.columns for name in _ID_COLUMNS) else None

    def requests(self, table: Table) -> Rows:
        if self.latency and "time_firstbyte" not in table:
            raise UsageError("wikimedia:latency=true needs the column time_firstbyte, which this file lacks")
        return Rows(
            times=table.times("relative_unix"),
            ids=table.ids(*(name for name in _ID_COLUMNS if name in table)),
            sizes=table.integers("response_size"),
            latencies=table.durations("time_firstbyte") if self.latency else None,
        )
