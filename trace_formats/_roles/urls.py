"""The key of a web request: its host, path and query, spelled alike whichever way they were logged."""

import numpy as np
from numpy.typing import NDArray

from trace_formats._lines.patterns import Pattern
from trace_formats._roles.options import AUTO
from trace_formats._roles.plan import Plan
from trace_formats._tables.cells import ends_with, is_absent, starts_with, without_suffix
from trace_formats._tables.column import Column, Mask, concatenated
from trace_formats._tables.table import Table
from vacdh_core import TextIds

_MARKS = np.frombuffer(bytearray(b"/?"), np.uint8)


def ids_of(table: Table, plan: Plan) -> TextIds | NDArray[np.int64]:
    columns, parts = table._columns, plan.parts("id") or ["id"]
    is_url = plan.is_web or "host" in plan or "query" in plan
    is_chosen = plan.options.chosen("id") != AUTO and "id" in plan
    if len(parts) > 1 or columns["id"].is_plain or is_chosen or not is_url:
        return table.ids(*parts)
    if "host" not in plan:
        table.reject(columns["id"].is_empty(), "id", "is empty")
    if plan.vendor and plan.vendor.strips_queries and (ends_with(columns["id"], b"?") & table._kept).any():
        plan.source.notice(
            "Warning: some URLs end in '?', where the server has cut their queries off, so that one key may "
            f"hide several objects and the hits are too many. {plan.vendor.strips_queries}"
        )
    return _key(columns["id"], *(columns[role] if role in plan else None for role in ("host", "query")))


def _key(url: Column, host: Column | None, query: Column | None) -> TextIds:
    """``example.com/a?b``: with no scheme and no usual port, since a cache stores one copy for all."""
    url = url.spelled_out()
    parts: list[Column] = []
    has_host = is_absolute = np.zeros(len(url), bool)
    if not starts_with(url, b"/").all():
        own_host, url, is_absolute = _without_host(url)
        parts.append(_without_usual_port(own_host))
    if host is not None:
        host = host.spelled_out()
        has_host = ~is_absolute & ~is_absent(host)
        parts.append(_only(has_host, _without_usual_port(host)))
    if parts:
        parts.append(_mark(b"/", (has_host | is_absolute) & ~starts_with(url, b"/")))
    parts.append(url)
    if query is not None:
        query = query.spelled_out()
        _, reached = Pattern.parse("$path?$query").split(url, ())
        has_query = ~is_absent(query) & ~query.equals(b"^") & (reached == 0)  # Akamai writes ^ for empty
        parts += [_mark(b"?", has_query & ~starts_with(query, b"?")), _only(has_query, query)]
    return concatenated([part for part in parts if part is url or (part.ends > part.starts).any()])


def _without_host(url: Column) -> tuple[Column, Column, Mask]:
    is_secure = starts_with(url, b"https://")
    is_absolute = is_secure | starts_with(url, b"http://")
    rest = url.between(url.starts + is_absolute * (len("http://") + is_secure), url.ends)
    fields, reached = Pattern.parse("$host/$path").split(rest, ("host",))
    middle = np.where(is_absolute, np.where(reached > 0, fields["host"].ends, rest.ends), rest.starts)
    return rest.between(rest.starts, middle), rest.between(middle, rest.ends), is_absolute


def _without_usual_port(host: Column) -> Column:
    return without_suffix(without_suffix(host, b":443"), b":80")


def _only(rows: Mask, column: Column) -> Column:
    return column.between(column.starts, np.where(rows, column.ends, column.starts))


def _mark(byte: bytes, rows: Mask) -> Column:
    starts = np.full(len(rows), _MARKS.tobytes().index(byte), np.int32)
    return Column.of_spans("", _MARKS, starts, starts + rows)
