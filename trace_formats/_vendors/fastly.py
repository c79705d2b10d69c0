"""https://www.fastly.com/documentation/guides/integrations/streaming-logs/custom-log-formats"""

from trace_formats._vendors._vendor import KnownVendor

FASTLY = KnownVendor(
    name="Fastly",
    marks="fastly_is_edge fastly_server fastly_info.state response_state+response_body_size",
    start="time_start timestamp",
    method="request_method method",
    host="host",
    url="url",
    status="response_status status",
    size="response_body_size resp_body_size body_size",
    duration="time_elapsed_usec:us time_elapsed_msec:ms time_elapsed:us|s request_latency:us|s",
    cache="response_state fastly_info.state cache_status state",
    site="pop server_datacenter datacenter fastly_server server_identity",
    site_pattern=r"^cache-.*-([A-Za-z]{3})$",
)
