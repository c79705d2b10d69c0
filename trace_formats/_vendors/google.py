"""https://cloud.google.com/load-balancing/docs/https/https-logging-monitoring"""

from trace_formats._logged import FETCH
from trace_formats._tables.cells import replaced
from trace_formats._tables.table import Table
from trace_formats._vendors._vendor import KnownVendor

_VALIDATED = "httpRequest.cacheValidatedWithOriginServer"


def _mark_revalidations(table: Table) -> None:
    """Google logs them as hits, though the client waits for the origin."""
    if "cache" in table and _VALIDATED in table:
        were_validated = table.equals(_VALIDATED, "true", "True", "TRUE", "1")
        table._columns["cache"] = replaced(table._columns["cache"], were_validated, b"revalidated")


GOOGLE = KnownVendor(
    name="Google Cloud",
    marks="httpRequest.requestUrl",
    start="timestamp",
    method="httpRequest.requestMethod",
    url="httpRequest.requestUrl",
    status="httpRequest.status",
    size="httpRequest.responseSize",
    duration="httpRequest.latency:s",
    cache="jsonPayload.cacheStatus httpRequest.cacheHit",
    site="cacheId",
    site_pattern=r"([A-Za-z]{3})-\w+$",
    # These fields are absent unless they are true.
    sometimes=f"httpRequest.cacheHit {_VALIDATED}",
    outcomes={"": FETCH},
    prepare=_mark_revalidations,
    also=_VALIDATED,
)
