"""The W3C extended log, as IIS writes it: https://learn.microsoft.com/en-us/windows/win32/http/w3c-logging"""

from trace_formats._vendors._vendor import KnownVendor

IIS = KnownVendor(
    name="IIS or another W3C server",
    marks="cs-uri-stem cs-method",
    end="time",
    logs_end=True,
    method="cs-method",
    host="cs-host",
    url="cs-uri-stem cs-uri-path cs-uri",
    query="cs-uri-query",
    status="sc-status",
    size="sc-bytes bytes",
    # The standard has decimal seconds, and IIS writes whole milliseconds.
    duration="time-taken:ms|s",
    cache="s-action sc-cache-status x-cache",
)
