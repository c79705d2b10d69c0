from typing import ClassVar

import attrs
import numpy as np

from trace_formats._tables.table import Table
from trace_formats._tables.text_format import NUMBER, TextFormat
from trace_formats._tables.web import whole_responses
from vacdh_core import Rows


@attrs.frozen
class Squid(TextFormat):
    """Squid's native access log.

    The GETs with status 200 and a body are requests, whatever Squid's own cache did. The id is the URL.
    Times and sizes are as logged: when the response ended, and with its headers.
    """

    name = "squid"
    columns = ("time", "", "", "result", "bytes", "method", "url")
    has_more_fields = True
    signature: ClassVar = {"time": NUMBER, "result": r"[A-Z_]+/\d{3}"}

    def requests(self, table: Table) -> Rows:
        times = table.times("time")
        statuses = [result.rpartition(b"/")[2] for result in table.text("result")]
        table.reject(
            np.array([not status.isdigit() for status in statuses]), "result", "is not RESULT/status"
        )
        return whole_responses(table, times, np.array([status == b"200" for status in statuses]))
