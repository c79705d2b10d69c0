"""https://www.squid-cache.org/Doc/config/logformat/, and Traffic Server's log in the same columns."""

import attrs

from trace_formats._lines.lines import TORN
from trace_formats._lines.patterns import Pattern
from trace_formats._tables.table import Table
from trace_formats._vendors._vendor import KnownVendor


def _reject_torn(table: Table) -> None:
    _, reached = Pattern.parse("$_ GET http$_").split(table._columns["rest"], ())
    table.reject(reached == 2, None, TORN)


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
    prepare=_reject_torn,
    also="rest",
)
TRAFFIC_SERVER = attrs.evolve(SQUID, name="Traffic Server", start="time", end="")
