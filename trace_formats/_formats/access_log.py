import re
from typing import ClassVar

import attrs
import numpy as np

from trace_formats._tables.layout import WHOLE_LINE
from trace_formats._tables.table import Table
from trace_formats._tables.text_format import TextFormat
from trace_formats._tables.web import whole_responses
from vacdh_core import Rows

# Old servers log quotes unescaped, so a quote ends the request only before a status. What follows the
# bytes is not needed, and may be cut off.
_ENTRY = (
    r'(?>.*?\[(?P<time>\d\d?/\w{3}/\d{4}:[^\]]{8,30})\] +")'
    r'(?P<request>[^"\\]*(?:(?:\\.|"(?! +\d{3} ))[^"\\]*)*)" +(?P<status>\d{3}) +(?P<bytes>\S+)'
)
_match_entry = re.compile(_ENTRY.encode()).match
_NO_ENTRY = (b"",) * 4


@attrs.frozen
class AccessLog(TextFormat):
    """Apache and nginx access logs, in the common or the combined format.

    The GETs with status 200 and a body are requests. The id is the target as logged, query included.
    """

    name = "access-log"
    delimiter = WHOLE_LINE
    columns = ("line",)
    signature: ClassVar = {"line": f"{_ENTRY}.*"}

    def requests(self, table: Table) -> Rows:
        entries = [entry.groups() if entry else _NO_ENTRY for entry in map(_match_entry, table.text("line"))]
        problem = 'lacks [date] "request" status bytes'
        table.reject(np.array([entry is _NO_ENTRY for entry in entries]), "line", problem)
        times, requests, statuses, sizes = zip(*entries, strict=True)
        methods, _, targets = zip(*(request.partition(b" ") for request in requests), strict=True)
        urls = (target.rpartition(b" HTTP/")[0].strip() or target.strip() for target in targets)
        for name, cells in {
            "time": times,
            "method": methods,
            "url": urls,
            "status": statuses,
            "bytes": sizes,
        }.items():
            table.put(name, cells)
        return whole_responses(table, table.dates("time"), table.equals("status", "200"))
