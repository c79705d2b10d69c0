import collections
import re
from typing import TYPE_CHECKING

import numpy as np

from trace_formats._lines.line_log import LineLog, ShapesOf
from vacdh_core import TraceSource

if TYPE_CHECKING:
    from trace_formats._lines.layout import LineLayout
    from trace_formats._tables.column import Column

_FIELDS = '$_ [$accept_date] $_ $_/${server} $_/$_/$_/$Tr/$Ta $status $bytes_read $captures"$request'


class HaProxy(LineLog):
    """HAProxy's HTTP log. The host is known only if it is captured. Sizes include the response's headers."""

    name = "haproxy"
    priority = -1
    _mark = '"'
    signature = r"[^\"]*? \[\d\d/\w{3}/\d{4}:[\d:.]+\] \S+ [^\s/]+/\S+ (-?\d+/){4}\+?\d+ -?\d+ \+?\d+ "
    # Notes on proxies and servers, failed connections, and TCP sessions.
    _messages = (
        r"\b(Proxy|Server|backend|frontend|Stopping|Health check|Connect from) "
        r"|\] \S+: |\] \S+ \S+ (-?\d+/){2}\+?\d+ "
    )

    def _shapes(self) -> ShapesOf:
        """Whether a line has captured headers, which may hold the host."""
        from trace_formats._lines.patterns import Pattern

        return lambda lines: Pattern.parse('$_} "$_').split(lines, ())[1].astype(np.uint64)

    def _layout(self, entries: list[str], source: TraceSource) -> "LineLayout":
        from trace_formats._lines.layout import LineLayout
        from trace_formats._lines.patterns import Pattern
        from trace_formats._vendors.haproxy import HAPROXY

        has_cache = any("/<CACHE> " in entry for entry in entries)
        pattern = Pattern.parse(_FIELDS.replace("${server}", "$server_name" if has_cache else "$_"))
        place = _place_of_host(entries)

        def find_host(captures: "Column", _: list[str]) -> list["Column"]:
            headers = Pattern.parse("$_{$headers}").split(captures, ["headers"])[0]["headers"]
            values = Pattern.parse("$_|" * (place or 0) + "$rest").split(headers, ["rest"])[0]["rest"]
            first, reached = Pattern.parse("$host|$_").split(values, ["host"])
            return [values.between(values.starts, np.where(reached > 0, first["host"].ends, values.ends))]

        inner = {"captures": (["host"] if place is not None else [], find_host)}
        return LineLayout(HAPROXY, pattern, "request", "lacks the fields of HAProxy's HTTP log", inner)


def _place_of_host(entries: list[str]) -> int | None:
    """Which of the captured request headers holds host names."""
    from trace_formats._roles.values import HOST_NAME

    captured = [found[1].split("|") for entry in entries if (found := re.match(r'[^"{]*\{([^}]*)\}', entry))]
    places = collections.Counter(
        p for values in captured for p, v in enumerate(values) if re.fullmatch(HOST_NAME, v)
    )
    return next((place for place, count in places.most_common(1) if 2 * count > len(captured)), None)
