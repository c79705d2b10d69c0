import re
from typing import TYPE_CHECKING

from trace_formats._lines.line_log import LineLog
from vacdh_core import TraceSource

if TYPE_CHECKING:
    from trace_formats._lines.layout import LineLayout

_FIELDS = (
    "$time $_ $_ $_ $request_processing_time ${}_processing_time $response_processing_time "
    "$elb_status_code $_ $_ $sent_bytes $request"
)
_CREATION_TIME = r'" \S+ \d{4}-\d\d-\d\dT\S+Z( "|$)'


class Elb(LineLog):
    """Access logs of Amazon's Application and Classic Load Balancers. Sizes include the headers."""

    name = "elb"
    priority = -1
    _mark = '"'
    signature = r'(\w+ )?\d{4}-\d\d-\d\dT\S+ \S+ \S+ \S+ (-?[\d.]+ ){3}\S+ \S+ \d+ \d+ "'

    def _layout(self, entries: list[str], source: TraceSource) -> "LineLayout":
        from trace_formats._lines.layout import LineLayout
        from trace_formats._lines.patterns import Pattern
        from trace_formats._vendors.elb import ALB, CLASSIC

        vendor, fields, last = ALB, f"$_ {_FIELDS.format('target')}", "request"
        if 2 * sum(entry[0].isdigit() for entry in entries) > len(entries):
            vendor, fields = CLASSIC, _FIELDS.format("backend")
        elif 2 * sum(bool(re.search(_CREATION_TIME, entry)) for entry in entries) >= len(entries):
            fields, last = f"{fields}{' $_' * 8} $request_creation_time", "request_creation_time"
        pattern = Pattern.parse(f"{fields} $_", has_quotes=True)
        return LineLayout(vendor, pattern, last, "lacks the fields of a load balancer's log")
