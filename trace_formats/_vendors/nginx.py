"""https://nginx.org/en/docs/http/ngx_http_log_module.html"""

from trace_formats._vendors._vendor import KnownVendor

NGINX = KnownVendor(
    name="nginx",
    marks="msec time_local time_iso8601 body_bytes_sent upstream_response_time upstream_cache_status "
    "request_time+remote_addr request_time+request_uri request_time+request request_time+status",
    end="msec time_iso8601 time_local",
    logs_end=True,
    method="request_method",
    request="request",
    host="http_host vhost",
    url="request_uri",
    status="status",
    size="body_bytes_sent bytes_sent",
    duration="request_time:s",
    upstream="upstream_response_time:s upstream_header_time:s",
    cache="upstream_cache_status",
)
