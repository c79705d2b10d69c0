from typing import TYPE_CHECKING

from trace_formats._lines.line_log import LineLog
from vacdh_core import TraceSource

if TYPE_CHECKING:
    from trace_formats._lines.layout import LineLayout

_FIELDS = (
    "$_ $bucket [$time] $_ $_ $_ $operation $key $request_uri $http_status $_ $bytes_sent $object_size "
    "$total_time $_"
)


class S3(LineLog):
    """Amazon S3's server access logs. The reads of objects are requests, with the whole object's size."""

    name = "s3"
    priority = -1
    _mark = "] "
    signature = r"\S+ \S+ \[\d\d/\w{3}/\d{4}:[^\]]{8,20}\] \S+ \S+ \S+ [A-Z0-9]+\.[\w.]+ "

    def _layout(self, entries: list[str], source: TraceSource) -> "LineLayout":
        from trace_formats._lines.layout import LineLayout
        from trace_formats._lines.patterns import Pattern
        from trace_formats._vendors import s3

        pattern = Pattern.parse(_FIELDS, has_quotes=True)
        return LineLayout(s3.S3, pattern, "total_time", "lacks the fields of an S3 access log")
