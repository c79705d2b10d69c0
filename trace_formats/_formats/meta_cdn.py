import attrs

from trace_formats._tables.table import Table
from trace_formats._tables.text_format import TextFormat
from vacdh_core import Rows

_GET = 1
_YEAR_2001 = 10**18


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
        digits = [len(time.partition(".")[0]) for time in table._sample("timestamp", 9)]
        in_milliseconds = 2 * digits.count(13) > len(digits)
        times = table.times("timestamp", "ms" if in_milliseconds else "s")
        if in_milliseconds:
            table.reject(times < _YEAR_2001, "timestamp", "is not in Unix milliseconds, as the others are")
        table.keep(table.integers("OpType") == _GET, "not a get")
        sizes = table.integers("objectSize", minimum=-1)
        table.keep(sizes > 0, "size unknown or 0")
        return Rows(table.ids("cacheKey"), times, sizes)
