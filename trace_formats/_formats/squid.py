import re
from typing import TYPE_CHECKING

from trace_formats._lines.line_log import LineLog
from vacdh_core import TraceSource

if TYPE_CHECKING:
    from trace_formats._lines.layout import LineLayout


class Squid(LineLog):
    """The native access log of Squid, and Traffic Server's log in the same columns.

    Squid logs a request's end and Traffic Server its start. Sizes include the response's headers.
    """

    name = "squid"
    priority = -1
    _mark = "/"
    signature = r"\d+(\.\d+)?[ \t,;]+-?\d+[ \t,;]+[^\s,;]+[ \t,;]+[A-Z_]+/\d{3}[ \t,;]"

    def _layout(self, entries: list[str], source: TraceSource) -> "LineLayout":
        from trace_formats._lines.layout import LineLayout
        from trace_formats._lines.patterns import Pattern
        from trace_formats._vendors.squid import SQUID, TRAFFIC_SERVER

        # Squid pads the elapsed time to six places, and since version 3.2 writes HIER_DIRECT for DIRECT.
        is_squid = 2 * sum(bool(re.match(r"\S+  |.* HIER_", entry)) for entry in entries) >= len(entries)
        delimiter = re.findall(r"[ \t,;]", entries[0])[0] if entries else " "  # as a spreadsheet saved it
        pattern = Pattern.parse(
            "$time $elapsed $_ $result/$status $bytes $method $url $rest".replace(" ", delimiter)
        )
        problem = "lacks Squid's fields: time elapsed client result/status bytes method URL"
        return LineLayout(SQUID if is_squid or delimiter != " " else TRAFFIC_SERVER, pattern, "url", problem)
