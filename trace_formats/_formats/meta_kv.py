import attrs

from trace_formats._repeats import RepeatedRows
from trace_formats._tables.table import Table
from trace_formats._tables.text_format import TextFormat
from vacdh_core import Rows

_MAX_REPEATS = 10_000_000


@attrs.frozen
class MetaKv(TextFormat):
    """Meta's key-value cache traces, from CacheLib.

    The GET and GET_LEASE rows are requests, each repeated `op_count` times. The size is that of key and
    value together. Releases with no `op_time` have one request a second.
    """

    name = "meta-kv"
    delimiter = ","
    has_header = True
    columns = ("key", "op", "op_count", "size")
    optional_columns = ("op_time", "key_size")

    def requests(self, table: Table) -> Rows:
        times = table.times("op_time") if "op_time" in table else None
        repeats = table.integers("op_count")
        table.reject(repeats > _MAX_REPEATS, "op_count", f"is above the limit of {_MAX_REPEATS:,}")
        table.keep(~table.equals("op", "SET", "SET_LEASE", "DELETE"), "not a GET")
        table.keep(table.equals("op", "GET", "GET_LEASE"), "unknown operation")
        table.keep(repeats > 0, "op_count is 0")
        sizes = table.integers(*(name for name in ("key_size", "size") if name in table))
        return RepeatedRows(table.ids("key"), times, sizes, repeats=repeats)
