"""https://developers.cloudflare.com/logs/logpush/logpush-job/datasets/zone/http_requests/"""

import numpy as np

from trace_formats._tables.table import Table
from trace_formats._vendors._vendor import KnownVendor


def _take_status_of_subrequest(table: Table) -> None:
    """A Worker stands before the cache, so only its subrequest for the same path shows a hit or a miss."""
    if not all(name in table for name in ("RayID", "ParentRayID", "id")):
        return
    subrequests = np.flatnonzero(~table.equals("ParentRayID", "00", "0", "")).tolist()
    if not subrequests:
        return
    rays, parents, paths = table.text("RayID"), table.text("ParentRayID"), table.text("id")
    first = {(parents[row], paths[row]): row for row in reversed(subrequests)}
    rows = np.array([first.get(request, row) for row, request in enumerate(zip(rays, paths, strict=True))])
    table._columns |= {
        role: table._columns[role].take(rows) for role in ("cache", "upstream") if role in table
    }


CLOUDFLARE = KnownVendor(
    name="Cloudflare",
    marks="EdgeStartTimestamp ClientRequestURI EdgeResponseStatus",
    start="EdgeStartTimestamp",
    end="EdgeEndTimestamp",
    method="ClientRequestMethod",
    host="ClientRequestHost",
    url="ClientRequestURI ClientRequestPath",
    status="EdgeResponseStatus",
    size="EdgeResponseBodyBytes EdgeResponseBytes",
    duration="EdgeTimeToFirstByteMs:ms",
    upstream="OriginResponseDurationMs:ms OriginResponseTime:ns",
    zero_is_no_fetch=True,
    cache="CacheCacheStatus",
    site="EdgeColoCode EdgeColoID",
    prepare=_take_status_of_subrequest,
    also="RayID ParentRayID",
)
