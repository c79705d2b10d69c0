import re
from collections.abc import Iterator

import attrs

from trace_formats._roles.options import ChosenColumns, with_options_of
from trace_formats._tables.layout import WHOLE_LINE, refuse_unreadable, sample
from vacdh_core import Rows, TraceError, TraceSource

_STARTS_OBJECT = r'\[?\s*\{\s*"[^"]*"\s*:'


@attrs.frozen
class JsonLines(ChosenColumns):
    """JSON objects, one a line or in a list, with fields chosen as the columns of `csv` are.

    A nested field has a dotted name, such as `request.url`. HAR files are read too, and the JSON logs of
    nginx, Caddy, Traefik, Envoy, Cloudflare, Fastly, CloudFront, Akamai, Google Cloud and Azure Front Door.
    """

    name = "jsonl"

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        if re.match(rb"\s*" + _STARTS_OBJECT.encode(), head):
            return True
        rows = [line.text for line in sample(head, WHOLE_LINE) if not line.is_comment]
        objects = [bool(re.match(_STARTS_OBJECT, row)) for row in rows]
        # A server may print its own messages before its first request.
        return any(objects[:2]) or 2 * sum(objects) > len(objects) or (any(objects) and _are_messages(rows))

    def read(self, source: TraceSource) -> Iterator[Rows]:
        from trace_formats._formats.access_log import AccessLog
        from trace_formats._json.layouts import JsonLayouts
        from trace_formats._json.lists import with_lists_expanded
        from trace_formats._json.objects import object_tables
        from trace_formats._lines.line_layouts import LineLayouts
        from trace_formats._lines.parts import requests_in_parts, text_or_json

        if b"{" not in source.head:
            refuse_unreadable(source)
            raise TraceError(f"{source.name} holds no JSON objects, either one a line or in a list.")
        as_text = LineLayouts(with_options_of(self, AccessLog), source)
        split = text_or_json(as_text.split, JsonLayouts(self, source).split, is_json=True)
        return requests_in_parts(with_lists_expanded(object_tables(source), self, source), split, source)


def _are_messages(rows: list[str]) -> bool:
    from trace_formats._lines.lines import is_message

    return all(row.startswith("{") or is_message(row) for row in rows)
