"""The layout in an nginx ``log_format``, an Apache ``LogFormat`` or a ``varnishncsa -F`` string."""

import re
from collections.abc import Iterator

from trace_formats._input.text import quoted
from trace_formats._lines.layout import LineLayout
from trace_formats._lines.patterns import Pattern
from trace_formats._vendors.apache import APACHE
from trace_formats._vendors.nginx import NGINX
from vacdh_core import UsageError

_Part = tuple[str, str, int]
"""The text before a field, its name, and the number of spaces that it holds."""

_VARIABLE = re.compile(r"\$(?:\{(\w+)\}|(\w+))")
_DIRECTIVE = re.compile(r"%[<>]?!?[\d,]*(?:\{([^}]*)\})?[<>]?(\^\w\w|[A-Za-z%])")
_STRING = re.compile(r"""'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)"|#.*""")
_ESCAPES = {"t": "\t", "n": "\n"}
_URLS = ("request_uri", "uri", "%U")
_WHOLE_REQUESTS = {"request": ("request_method", "request_uri"), "%r": ("%m", "%U")}


def layout_of(text: str) -> LineLayout:
    layout = _unquoted(text.strip())
    is_nginx = len(_VARIABLE.findall(layout)) > len(_DIRECTIVE.findall(layout))
    *parts, (last, _, _) = _merged(_nginx_parts(layout) if is_nginx else _apache_parts(layout))
    parts = list(_with_requests_split(parts, last))
    names = tuple(name for _, name, _ in parts)
    if not {*_URLS, *_WHOLE_REQUESTS} & set(names):
        raise UsageError(
            f"--log-format {quoted(text)} has no URL ($request, $request_uri or %r). Give the server's "
            "log_format or LogFormat line, in single quotes so that the shell leaves each $ alone."
        )
    literals = [before for before, _, _ in parts] + [last.rstrip()]
    literals[0] = literals[0].lstrip()
    pattern = Pattern(names, tuple(literals), spaces=tuple(spaces for _, _, spaces in parts))
    vendor = NGINX if is_nginx else APACHE
    used = [position for _, positions, _ in vendor.roles_in(names) for position in positions]
    used += [position for position, name in enumerate(names) if name in (*_URLS, "host")]
    return LineLayout(vendor, pattern, names[max(used)], "does not match --log-format")


def _unquoted(text: str) -> str:
    """A whole directive holds its layout in quotes, and nginx's may be in several pieces."""
    if re.match(r"(?i)(log_?format|customlog)\s", text):
        text = "".join(single or double for single, double in _STRING.findall(text))
    return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), text)


def _nginx_parts(layout: str) -> Iterator[_Part]:
    at = 0
    for found in _VARIABLE.finditer(layout):
        name = (found[1] or found[2]).lower()
        yield layout[at : found.start()], name, int(name == "time_local")
        at = found.end()
    yield layout[at:], "", 0


def _apache_parts(layout: str) -> Iterator[_Part]:
    at, before = 0, ""
    for found in _DIRECTIVE.finditer(layout):
        (detail, letter), before, at = found.groups(""), before + layout[at : found.start()], found.end()
        if letter == "%":
            before += "%"
        elif found[0] == "%t":
            yield f"{before}[", "%t", 1
            before = "]"
        else:
            yield before, _apache_name(detail, letter), _spaces_in_time(detail) if letter == "t" else 0
            before = ""
    yield before + layout[at:], "", 0


def _apache_name(detail: str, letter: str) -> str:
    if letter == "t" and detail.startswith("end:"):
        return "%{end}t"
    if letter == "t":
        return "%{precise}t" if re.fullmatch(r"(begin:)?[mu]sec", detail) else "%t"
    return f"%{{{detail.lower().removeprefix('varnish:')}}}{letter}" if detail else f"%{letter}"


def _spaces_in_time(style: str) -> int:
    return style.count(" ") + 4 * style.count("%c")


def _merged(parts: Iterator[_Part]) -> list[_Part]:
    """Nothing parts ``$host$request_uri``, so it is one field. So is a time that is logged in pieces."""
    merged: list[_Part] = []
    for before, name, spaces in parts:
        earlier, previous, held = merged[-1] if merged else ("", "", 0)
        if previous in ("%t", "%{end}t") and name == previous and len(before) <= 1:
            merged[-1] = earlier, name, held + spaces + before.count(" ")
        elif previous and name and not before:
            url = next((each for each in (previous, name) if each in _URLS), "_")
            merged[-1] = earlier, "request_uri" if url == "uri" else url, held + spaces
        else:
            merged.append((before, name, spaces))
    return merged


def _with_requests_split(parts: list[_Part], last: str) -> Iterator[_Part]:
    """A request line that stands between spaces is three fields."""
    for (before, name, spaces), after in zip(parts, [*(part[0] for part in parts[1:]), last], strict=False):
        if name in _WHOLE_REQUESTS and after.startswith(" "):
            method, url = _WHOLE_REQUESTS[name]
            yield from [(before, method, 0), (" ", url, 0), (" ", "_", 0)]
        else:
            yield before, name, spaces
