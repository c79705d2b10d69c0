"""Looks in a log's first requests for signs that a row is not one request for one object."""

import collections
import itertools
from typing import NamedTuple, cast

import attrs
import numpy as np

from trace_formats._logged import HIT, PARTIAL
from trace_formats._roles.plan import Plan
from trace_formats._source import Source, remembered
from trace_formats._tables.table import Table
from trace_formats._web import variants
from vacdh_core import Rows

_SURVEYED = 1000
_HOP_NS = 10 * 10**6
"""How much later the next tier sees a request, in a log with no durations."""


class _Request(NamedTuple):
    time: int
    wait: int
    size: int
    flags: int


@attrs.define
class _Seen:
    count: int = 0


def survey(table: Table, rows: Rows, plan: Plan) -> None:
    seen = remembered(plan.source, _Seen)
    if seen.count >= _SURVEYED or not (plan.is_web or any("encoding" in name.lower() for name in plan.names)):
        return
    if not seen.count and "vary" not in plan and variants.fields_of("range", plan):
        cast(Source, plan.source).account.left_out.range_advice = plan.options.advice("vary=range")
    rows = rows[np.flatnonzero(table._kept)[:_SURVEYED]]
    seen.count += len(rows)
    columns = (getattr(rows, name, None) for name in ("times", "waits", "sizes", "flags"))
    values = ([0] * len(rows) if column is None else column.tolist() for column in columns)
    by_object = collections.defaultdict(list)
    for key, *fields in zip(rows.ids, *values, strict=True):
        by_object[key].append(_Request(*fields))
    objects = [sorted(requests, key=lambda each: (each.time, -each.wait)) for requests in by_object.values()]
    if plan.is_web and rows.times is not None and "tier" not in plan:
        _warn_of_pairs(objects, plan)
    if "vary" not in plan:
        _warn_of_variants(objects, plan)


def _warn_of_pairs(objects: list[list[_Request]], plan: Plan) -> None:
    """Clients that meet by chance or in a stampede come in threes too, and a waiting hit ends no sooner."""
    groups = [group for requests in objects for group in _overlapping(requests) if not group[0].flags & HIT]
    pairs = sum(len(group) == 2 and _is_within(*group) for group in groups)
    if pairs >= 2 and 4 * pairs >= len(groups) and 10 * sum(len(group) > 2 for group in groups) < pairs:
        plan.source.notice(
            f"Warning: {2 * pairs:,} of the first rows come in pairs, for one object at one moment. If "
            "each pair is one request, logged at two tiers such as an edge and a shield, its second row "
            "counts as a false delayed hit. Give only the log of the tier that clients reach."
        )


def _overlapping(requests: list[_Request]) -> list[list[_Request]]:
    groups = [requests[:1]]
    for request in requests[1:]:
        if request.time - groups[-1][0].time > max(groups[-1][0].wait, _HOP_NS):
            groups.append([])
        groups[-1].append(request)
    return groups


def _is_within(outer: _Request, inner: _Request) -> bool:
    spare = outer.time + outer.wait - inner.time - inner.wait
    return spare > inner.time - outer.time if inner.flags & HIT else spare >= -_HOP_NS


def _warn_of_variants(objects: list[list[_Request]], plan: Plan) -> None:
    """A page that is edited does not go back to its old size, and an aborted download is not repeated."""
    objects = [requests for requests in objects if len(requests) > 2]
    has_encodings = bool(variants.fields_of("encoding", plan))
    count = sum(
        _alternate([r.size for r in each if not r.flags & PARTIAL], has_encodings) for each in objects
    )
    if not count or 20 * count < len(objects):
        return
    field = "the logged encoding" if has_encodings else "a field that tells them apart, if one is logged,"
    plan.source.notice(
        f"Warning: the sizes of {count:,} of the first objects alternate, so one address may stand for "
        f"several objects. To add {field} to the id, pass "
        f"{plan.options.advice('vary=encoding' if has_encodings else 'vary=FIELD')}."
    )


def _alternate(sizes: list[int], is_likely: bool) -> bool:
    """Whether the sizes fall into two groups, a fifth apart, and go back and forth between them."""
    least, most = min(sizes, default=0), max(sizes, default=0)
    are_large = [5 * size > 4 * most for size in sizes]
    turns = sum(earlier != later for earlier, later in itertools.pairwise(are_large))
    repeats = sum(20 * size <= 21 * least for size in sizes), sum(20 * size >= 19 * most for size in sizes)
    return turns >= 2 and (is_likely or (min(repeats) > 1 and 2 * sum(repeats) > len(sizes)))
