"""https://learn.microsoft.com/en-us/azure/application-gateway/monitor-application-gateway-reference"""

from trace_formats._vendors._vendor import KnownVendor

# Its field `host` is the backend.
APPLICATION_GATEWAY = KnownVendor(
    name="Azure Application Gateway",
    marks="originalRequestUriWithArgs",
    end="timeStamp time TimeGenerated TimeGenerated[UTC]",
    logs_end=True,
    method="httpMethod",
    host="originalHost",
    url="originalRequestUriWithArgs",
    status="httpStatus",
    size="sentBytes",
    duration="timeTaken:s",
    upstream="serverResponseLatency:s",
)
