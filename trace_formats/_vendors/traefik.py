"""https://doc.traefik.io/traefik/observability/access-logs/"""

from trace_formats._vendors._vendor import KnownVendor

TRAEFIK = KnownVendor(
    name="Traefik",
    marks="DownstreamContentSize DownstreamStatus StartUTC",
    start="StartUTC StartLocal",
    logs_end=True,
    method="RequestMethod",
    host="RequestHost RequestAddr",
    url="RequestPath",
    status="DownstreamStatus",
    size="DownstreamContentSize",
    duration="Duration:ns",
    upstream="OriginDuration:ns",
    zero_is_no_fetch=True,
)
