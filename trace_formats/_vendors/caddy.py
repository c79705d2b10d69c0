"""https://caddyserver.com/docs/logging"""

from trace_formats._vendors._vendor import KnownVendor

CADDY = KnownVendor(
    name="Caddy",
    marks="request.uri+request.host+duration",
    end="ts",
    logs_end=True,
    method="request.method",
    host="request.host",
    url="request.uri",
    status="status",
    size="size",
    duration="duration:s",
)
