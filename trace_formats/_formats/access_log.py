import re
from typing import TYPE_CHECKING

import attrs
from attrs.validators import in_

from trace_formats._input.text import quoted
from trace_formats._lines.line_log import LineLog, ShapesOf
from trace_formats._roles.options import AUTO, with_options_of
from trace_formats._source import require
from trace_formats._tables.layout import WHOLE_LINE, sample
from trace_formats._tables.table import UNITS
from vacdh_core import TraceSource, parameter

if TYPE_CHECKING:
    from trace_formats._lines.layout import LineLayout
    from trace_formats._lines.parts import Split


@attrs.frozen
class AccessLog(LineLog):
    """Access logs of nginx, Apache, Varnish and Traefik, in the common or the combined format.

    A host, timings and a cache status that are added to the line are recognised, and a notice says how they
    were taken. For any other layout, give the server's `log_format` or `LogFormat` line with `--log-format`.
    """

    name = "access-log"
    priority = -1
    _mark = '"'
    # Old servers log quotes unescaped, so a quote ends the request only before a status. What follows the
    # bytes may be cut off. A quote before the date would make the line a row of a table.
    signature = (
        r'(?>(?:[^"{]|(?<= )"[^"]*")*?'
        r"\[(\d\d?/\w{3}/\d{4}:|(?<!^\[)\d{4}-\d\d-\d\dT)[^\]]{8,30}\])"
        r'(?!( \S+){3} [A-Z0-9]+\.[A-Z])( +\S+){0,6}? +"'  # not S3's operation
        r'[^"\\]*(?:(?:\\.|"(?! +\d{3} ))[^"\\]*)*" +\d{3} +\S+'
    )

    log_format: str = parameter("", parse=str, help="the layout of the lines; --log-format sets this")
    duration: str = parameter(
        AUTO, parse=str, help="the added field that is the duration: its number, or none"
    )
    latency_unit: str = parameter(AUTO, in_([AUTO, *UNITS]), help="the unit of durations: s, ms, us or ns")

    def how_to_change(self) -> str:
        return "" if self.log_format else "If that is wrong, give the server's own layout with --log-format."

    def advice(self, *options: str) -> str:
        """`--log-format` stays as it is."""
        return LineLog.advice(attrs.evolve(self, log_format=""), *options)

    def _fits(self, head: bytes) -> bool:
        if not self.log_format:
            return self.recognises(head)
        from trace_formats._lines.log_format import layout_of

        lines = [line.text.encode().decode("latin-1") for line in sample(head, WHOLE_LINE)]
        return layout_of(self.log_format).fits(lines)

    def _split(self, source: TraceSource) -> "Split":
        from trace_formats._formats.jsonl import JsonLines
        from trace_formats._json.layouts import JsonLayouts
        from trace_formats._lines.parts import text_or_json

        if self.log_format:
            return LineLog._split(self, source)
        as_json = JsonLayouts(with_options_of(self, JsonLines), source)
        return text_or_json(LineLog._split(self, source), as_json.split, is_json=False)

    def _shapes(self) -> ShapesOf:
        from trace_formats._lines.words import Shapes

        return Shapes().of if self._may_change() else LineLog._shapes(self)

    def _may_change(self) -> bool:
        """Of the layouts that users give, only one that adds to the combined format may follow another."""
        return not self.log_format or bool(
            re.search(r'(\[\$time_\w+\]|%t).* \\?"(\$request|%r)', self.log_format)
        )

    def _is_entry(self, line: str) -> bool:
        return not self._may_change() or LineLog._is_entry(self, line)

    def _layout(self, entries: list[str], source: TraceSource) -> "LineLayout":
        from trace_formats._lines.added_fields import layout_with_added_fields
        from trace_formats._lines.log_format import layout_of

        if not self.log_format:
            return layout_with_added_fields(entries, self, source)
        layout = layout_of(self.log_format)
        if not entries or not self._may_change():
            return layout
        problem = (
            f"its lines do not match --log-format, as {quoted(entries[0])} shows. Correct it, or leave it out"
        )
        require(source, "log format", fits := layout.fits(entries), problem)
        if not fits:
            source.notice("Warning: some lines do not match --log-format, so their layout is guessed.")
        return layout if fits else layout_with_added_fields(entries, self, source)
