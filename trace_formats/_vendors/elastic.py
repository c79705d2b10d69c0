"""Elastic's and OpenTelemetry's common names, into which log shippers rename the fields of many servers."""

from trace_formats._vendors._vendor import KnownVendor

ELASTIC = KnownVendor(
    name="a server, in a common schema",
    marks="url.original+http.response.status_code url.path+http.response.status_code",
    start="event.start",
    method="http.request.method",
    host="url.domain server.address",
    url="url.original url.full url.path",
    query="url.query",
    status="http.response.status_code",
    size="http.response.body.bytes http.response.body.size http.response.bytes",
    duration="event.duration:ns",
)
