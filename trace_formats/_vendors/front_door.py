"""https://learn.microsoft.com/en-us/azure/frontdoor/monitor-front-door"""

from trace_formats._vendors._vendor import KnownVendor

FRONT_DOOR = KnownVendor(
    name="Azure Front Door",
    marks="requestUri+httpStatusCode+timeTaken requestUri+cacheStatus+responseBytes",
    end="time TimeGenerated TimeGenerated[UTC]",
    logs_end=True,
    method="httpMethod",
    url="requestUri",
    status="httpStatusCode",
    size="responseBytes",
    duration="timeTaken:s",
    cache="cacheStatus",
    site="pop",
)
