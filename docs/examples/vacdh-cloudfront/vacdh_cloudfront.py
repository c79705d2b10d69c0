from typing import ClassVar

import attrs

from trace_formats import Table, TextFormat
from vacdh_core import Rows, TraceFormat, hookimpl, parameter


@attrs.define
class CloudFront(TextFormat):
    """Amazon CloudFront's standard access logs, with the default fields.

    The GETs with status 200 are requests. Sizes are as logged, with the response's headers.
    """

    name = "cloudfront"
    delimiter = "\t"
    columns = ("date", "time", "edge", "bytes", "", "method", "host", "path", "status", "", "", "query")
    has_more_fields = True
    signature: ClassVar = {"date": r"\d{4}-\d\d-\d\d", "edge": r"[A-Z]{3}\d+(-\w+)?", "status": r"\d{3}"}

    edge: str = parameter("", help="keep only this edge location, such as FRA2")

    def requests(self, table: Table) -> Rows:
        if self.edge:
            table.keep(table.equals("edge", self.edge), "another edge location")
        table.keep(table.equals("method", "GET"), "not a GET")
        table.keep(table.equals("status", "200"), "status other than 200")
        return Rows(
            ids=table.ids("host", "path", "query"),
            times=table.dates("date", "time"),
            sizes=table.integers("bytes"),
        )


@hookimpl
def vacdh_trace_formats() -> list[type[TraceFormat]]:
    return [CloudFront]
