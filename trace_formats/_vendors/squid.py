"""https://www.squid-cache.org/Doc/config/logformat/, and Traffic Server's log in the same columns."""

import attrs

from trace_formats._vendors._vendor import KnownVendor

SQUID = KnownVendor(
    name="Squid",
    end="time",
    method="method",
    url="url",
    status="status",
    size="bytes",
    duration="elapsed:ms",
    cache="result",
    strips_queries="In Squid, set strip_query_terms off.",
)
TRAFFIC_SERVER = attrs.evolve(SQUID, name="Traffic Server", start="time", end="")
