"""https://www.envoyproxy.io/docs/envoy/latest/configuration/observability/access_log/usage"""

from trace_formats._vendors._vendor import KnownVendor

ENVOY = KnownVendor(
    name="Envoy",
    marks="response_flags upstream_service_time x-envoy-upstream-service-time authority+response_code",
    start="start_time",
    method="method",
    request="request",
    host="authority",
    url="path x-envoy-origin-path",
    status="response_code",
    size="bytes_sent",
    duration="duration:ms",
    upstream="upstream_service_time:ms x-envoy-upstream-service-time:ms resp_upstream_service_time:ms",
)
