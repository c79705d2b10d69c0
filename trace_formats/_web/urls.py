"""The key of a web request: its host, path and query, spelled alike whichever way they were logged."""

import collections

import attrs
import numpy as np
from numpy.typing import NDArray

from trace_formats._lines.lines import TORN
from trace_formats._lines.patterns import Pattern
from trace_formats._roles.options import AUTO
from trace_formats._roles.plan import Plan
from trace_formats._source import remembered
from trace_formats._tables.cells import (
    constant,
    ends_with,
    is_absent,
    lowered,
    only,
    starts_with,
    without_suffix,
)
from trace_formats._tables.column import Column, Mask, concatenated
from trace_formats._tables.odd_times import are_few
from trace_formats._tables.table import Table
from trace_formats._web.variants import with_variants
from vacdh_core import TextIds

_SAMPLED_HOSTS = 100
_SHORTEST_TORN = 40
"""A URL that has run into the next line holds at least that line's client and date."""


@attrs.define
class _Hosts:
    """HTTP/2 logs a whole URL where HTTP/1.1 logs a path. If a log has one host, both are its objects.

    Attributes:
        counts: A sample of the hosts so far.
        is_left_out: Whether ids lack the sole host, as the log's first rows did, or else all have it.
    """

    counts: collections.Counter[bytes] = attrs.Factory(collections.Counter)
    sole: bytes = b""
    is_left_out: bool | None = None
    has_paths: bool = False
    has_several: bool = False

    def note(self, hosts: list[Column], is_named: Mask, is_path: Mask) -> None:
        named, paths = np.flatnonzero(is_named), int(np.count_nonzero(is_path))
        if self.is_left_out is None and (paths or len(named)):
            self.is_left_out = 20 * paths > len(named)
        self.has_paths |= not are_few(paths, paths + len(named))
        if self.has_several or not len(named):
            return
        is_settled = self.is_left_out and self.counts.total() >= 5
        rows = named[:: len(named) // _SAMPLED_HOSTS + 1]
        self.counts.update(map(b"".join, zip(*(column.cells(rows) for column in hosts), strict=True)))
        ((commonest, count),) = self.counts.most_common(1)
        self.has_several = not are_few(self.counts.total() - count, self.counts.total())
        if not is_settled:
            self.sole = b"" if self.has_several else commonest


def ids_of(table: Table, plan: Plan) -> TextIds | NDArray[np.int64]:
    ids = _addresses(table, plan)
    if "vary" not in plan:
        return ids
    return with_variants(ids if isinstance(ids, TextIds) else TextIds.of(ids.tolist()), table, plan)


def _addresses(table: Table, plan: Plan) -> TextIds | NDArray[np.int64]:
    columns, parts = table._columns, plan.parts("id") or ["id"]
    is_url = plan.is_web or plan.mixes_urls or "host" in plan or "query" in plan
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
    url = columns["id"].spelled_out()
    if "request" in plan:
        _reject_torn(table, url)
    return concatenated(_key_parts(url, table, plan))


def _reject_torn(table: Table, url: Column) -> None:
    if (is_long := url.ends - url.starts > _SHORTEST_TORN).any():
        _, reached = Pattern.parse('$_ "$_ $_').split(only(is_long, url), ())
        table.reject(reached == 3, None, TORN)


def _key_parts(url: Column, table: Table, plan: Plan) -> list[Column]:
    """``example.com/a?b``: with no scheme and no usual port, since a cache stores one copy for all."""
    hosts: list[Column] = []
    has_host = np.zeros(len(url), bool)
    if not (is_path := starts_with(url, b"/")).all():
        own_host, url, has_host = _without_host(url)
        hosts.append(_usually_spelled(own_host))
    if "host" in plan:
        host = table._columns["host"].spelled_out()
        is_stated = ~has_host & ~is_absent(host)
        hosts.append(only(is_stated, _usually_spelled(host)))
        has_host = has_host | is_stated
    parts = _with_sole_host(hosts, has_host, is_path & ~has_host, table, plan)
    if (has_host & ~is_path).any():
        parts.append(constant(b"/", has_host & ~starts_with(url, b"/")))
    parts.append(url)
    if "query" in plan:
        query = table._columns["query"].spelled_out()
        _, reached = Pattern.parse("$path?$query").split(url, ())
        has_query = ~is_absent(query) & ~query.equals(b"^") & (reached == 0)  # Akamai writes ^ for empty
        parts += [constant(b"?", has_query & ~starts_with(query, b"?")), only(has_query, query)]
    return [part for part in parts if part is url or (part.ends > part.starts).any()]


def _with_sole_host(
    hosts: list[Column], has_host: Mask, is_path: Mask, table: Table, plan: Plan
) -> list[Column]:
    known = remembered(plan.source, _Hosts)
    known.note(hosts, has_host & table._kept, is_path & table._kept)
    if known.has_several and known.has_paths:
        plan.source.notice(
            "Warning: the log has several hosts, and some rows name none. An object that is requested both "
            "ways counts as two. To mend this, log the host of every request."
        )
    if known.sole and known.is_left_out:
        return [only(~host.equals(known.sole), host) for host in hosts]
    return [*hosts, constant(known.sole, is_path)] if known.sole else hosts


def _without_host(url: Column) -> tuple[Column, Column, Mask]:
    is_secure = starts_with(url, b"https://")
    is_absolute = is_secure | starts_with(url, b"http://")
    rest = url.between(url.starts + is_absolute * (len("http://") + is_secure), url.ends)
    fields, reached = Pattern.parse("$host/$path").split(rest, ("host",))
    middle = np.where(is_absolute, np.where(reached > 0, fields["host"].ends, rest.ends), rest.starts)
    return rest.between(rest.starts, middle), rest.between(middle, rest.ends), is_absolute


def _usually_spelled(host: Column) -> Column:
    return lowered(without_suffix(without_suffix(host, b":443"), b":80"))
