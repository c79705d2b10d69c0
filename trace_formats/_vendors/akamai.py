"""https://techdocs.akamai.com/datastream2/docs/log-format"""

from trace_formats._vendors._vendor import Vendor

AKAMAI = Vendor(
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
    skipped={"cacheable": (("0",), "not cacheable")},
)
