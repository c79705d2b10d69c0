import re
from typing import TYPE_CHECKING

from trace_formats._lines.line_log import LineLog
from vacdh_core import TraceSource

if TYPE_CHECKING:
    from trace_formats._lines.layout import LineLayout

_START = r'\[\d{4}-\d\d-\d\dT[^\]]+\] "[^"]*" \d+ \S+ '
# Istio puts up to three further words after the flags.
_REST = r'((?:(?:"[^"]*"|[^\s"]+) ){0,3}?)\d+ \d+ (\d+|-) (\d+|-) "'


class Envoy(LineLog):
    """Envoy's default access log, and Istio's."""

    name = "envoy"
    priority = -1
    _mark = '"'
    signature = _START + _REST

    def _may_change(self) -> bool:
        return True

    def _layout(self, entries: list[str], source: TraceSource) -> "LineLayout":
        from trace_formats._lines.layout import LineLayout
        from trace_formats._lines.patterns import Pattern
        from trace_formats._vendors.envoy import ENVOY

        further = re.match(self.signature, entries[0]) if entries else None
        words = re.findall(r'"[^"]*"|\S+', further[1]) if further else []
        fields = (
            f"[$start_time] $request $response_code $_{' $_' * len(words)} $_ $bytes_sent $duration "
            "$upstream_service_time $_ $_ $_ $authority $_"
        )
        pattern = Pattern.parse(fields, has_quotes=True)
        return LineLayout(ENVOY, pattern, "authority", "lacks the fields of Envoy's log")
