import attrs

from trace_formats._tables.table import Table
from trace_formats._tables.text_format import TextFormat
from vacdh_core import Rows, parameter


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
    optional_columns = ("hashed_host_path_query", "hashed_path_query", "time_firstbyte")

    latency: bool = parameter(False, help="take time_firstbyte as the fetch latency")

    def requests(self, table: Table) -> Rows:
        return Rows(
            times=table.times("relative_unix"),
            ids=table.ids("hashed_path_query" if "hashed_path_query" in table else "hashed_host_path_query"),
            sizes=table.integers("response_size"),
            latencies=table.durations("time_firstbyte") if self.latency else None,
        )
