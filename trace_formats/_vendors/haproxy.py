"""https://docs.haproxy.org/3.0/configuration.html#8.2.3"""

from trace_formats._logged import FETCH, HIT
from trace_formats._vendors._vendor import KnownVendor

HAPROXY = KnownVendor(
    name="HAProxy",
    start="accept_date",
    request="request",
    host="host",
    status="status",
    size="bytes_read",
    duration="Ta:ms",
    upstream="Tr:ms",
    cache="server_name",
    outcomes={"<CACHE>": HIT, "*": FETCH},
)
