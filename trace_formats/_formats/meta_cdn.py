import attrs

from trace_formats._tables.table import Table
from trace_formats._tables.text_format import TextFormat
from vacdh_core import Rows

_GET = 1
_LATEST_SECOND = 9 * 10**9


@attrs.frozen
class MetaCdn(TextFormat):
    """Meta's CDN traces, from CacheLib.

    The gets of objects whose size is known are requests, each for the whole object. Times are Unix
    milliseconds, or seconds in the older files.
    """

    name = "meta-cdn"
    delimiter = ","
    has_header = True
    columns = ("timestamp", "cacheKey", "OpType", "objectSize")

    def requests(self, table: Table) -> Rows:
        in_milliseconds = table.integers("timestamp") > _LATEST_SECOND
        times = table.times("timestamp", "ms" if in_milliseconds.any() else "s")
        if in_milliseconds.any():
            table.reject(~in_milliseconds, "timestamp", "is not in Unix milliseconds, as others are")
        table.keep(table.integers("OpType") == _GET, "not a get")
        sizes = table.integers("objectSize", minimum=-1)
        table.keep(sizes > 0, "size unknown or 0")
        return Rows(table.ids("cacheKey"), times, sizes)
