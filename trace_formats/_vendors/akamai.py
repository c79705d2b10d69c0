"""https://techdocs.akamai.com/datastream2/docs/log-format"""

from trace_formats._tables.cells import replaced
from trace_formats._tables.table import Table
from trace_formats._vendors._vendor import KnownVendor


def _mark_uncacheable(table: Table) -> None:
    if "cacheable" in table and "cache" in table:
        table._columns["cache"] = replaced(
            table._columns["cache"], table.equals("cacheable", "0"), b"uncacheable"
        )
    elif "cacheable" in table:
        table.keep(~table.equals("cacheable", "0"), "not cacheable")


AKAMAI = KnownVendor(
    name="Akamai",
    marks="reqTimeSec",
    start="reqTimeSec",
    method="reqMethod",
    host="reqHost",
    url="reqPath",
    query="queryStr",
    status="statusCode",
    size="bytes rspContentLen totalBytes",
    whole="objSize",
    duration="turnAroundTimeMSec+transferTimeMSec:ms turnAroundTimeMSec:ms",
    upstream="turnAroundTimeMSec:ms",
    cache="cacheStatus",
    site="edgeIP serverCountry",
    sometimes="queryStr",
    prepare=_mark_uncacheable,
    also="cacheable",
)
