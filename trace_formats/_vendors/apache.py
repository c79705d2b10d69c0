"""https://httpd.apache.org/docs/2.4/mod/mod_log_config.html, and the same directives in varnishncsa."""

from trace_formats._vendors._vendor import KnownVendor

APACHE = KnownVendor(
    name="Apache or Varnish",
    start="%{precise}t %t",
    end="%{end}t",
    method="%m",
    request="%r",
    host="%{host}i %V %v",
    url="%U",
    query="%q",
    status="%s",
    size="%b %B %O",
    duration="%D:us %{us}T:us %{ms}T:ms %{time_firstbyte}x:s %T:s",
    cache="%{handling}x %{hitmiss}x %{cache-status}e %{x-cache}o %{x-cache-status}o",
)
