"""Looks in the first requests of a log's files for signs that a row is not one request for one object."""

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

_SURVEYED, _SURVEYED_FILES = 1000, 8
_SLACK_NS = 10**9
_HOP_NS = 10 * 10**6
"""How much later the next tier sees a request, in a log with no durations."""


class _Request(NamedTuple):
    time: int
    wait: int
    size: int
    flags: int


_Sample = list[tuple[object, _Request]]


@attrs.define
class _Seen:
    """The first requests of each file, with their ids, and the warnings that were given."""

    samples: dict[str, _Sample] = attrs.Factory(dict)
    has_pairs: bool = False
    has_variants: bool = False


def survey(table: Table, rows: Rows, plan: Plan) -> None:
    seen = remembered(plan.source, _Seen)
    may_tell = plan.is_web or any("encoding" in name.lower() for name in plan.names)
    if not may_tell or (plan.source.name not in seen.samples and len(seen.samples) == _SURVEYED_FILES):
        return
    if len(sample := seen.samples.setdefault(plan.source.name, [])) >= _SURVEYED:
        return
    if not sample and "vary" not in plan and variants.fields_of("range", plan):
        cast(Source, plan.source).account.left_out.range_advice = plan.options.advice("vary=range")
    rows = rows[np.flatnonzero(table._kept)[:_SURVEYED]]
    columns = (getattr(rows, name, None) for name in ("times", "waits", "sizes", "flags"))
    values = ([0] * len(rows) if column is None else column.tolist() for column in columns)
    sample += zip(rows.ids, map(_Request, *values), strict=True)
    objects = _by_object(sample)
    if plan.is_web and rows.times is not None and "tier" not in plan and sample and not seen.has_pairs:
        # Each tier may have a file of its own.
        others = (other for other in seen.samples.values() if other and other is not sample)
        both = (_by_object(_at_the_same_time(sample, other)) for other in others)
        seen.has_pairs = any(_warn_of_pairs(each, plan) for each in itertools.chain([objects], both))
    if "vary" not in plan and not seen.has_variants:
        seen.has_variants = _warn_of_variants(objects, plan)


def _by_object(sample: _Sample) -> list[list[_Request]]:
    by_id = collections.defaultdict(list)
    for key, request in sample:
        by_id[key].append(request)
    return [sorted(requests, key=lambda each: (each.time, -each.wait)) for requests in by_id.values()]


def _at_the_same_time(one: _Sample, other: _Sample) -> _Sample:
    first = max(one[0][1].time, other[0][1].time) - _SLACK_NS
    last = min(one[-1][1].time, other[-1][1].time) + _SLACK_NS
    return [each for each in one + other if first <= each[1].time <= last] if first < last else []


def _warn_of_pairs(objects: list[list[_Request]], plan: Plan) -> bool:
    """Clients that meet by chance or in a stampede come in threes too, and a waiting hit ends no sooner."""
    groups = [group for requests in objects for group in _overlapping(requests) if not group[0].flags & HIT]
    pairs = sum(len(group) == 2 and _is_within(*group) for group in groups)
    if pairs < 2 or 4 * pairs < len(groups) or 10 * sum(len(group) > 2 for group in groups) >= pairs:
        return False
    plan.source.notice(
        f"Warning: {2 * pairs:,} of the first rows come in pairs, for one object at one moment. If "
        "each pair is one request, logged at two tiers such as an edge and a shield, its second row "
        "counts as a false delayed hit. Give only the log of the tier that clients reach."
    )
    return True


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


def _warn_of_variants(objects: list[list[_Request]], plan: Plan) -> bool:
    """A page that is edited does not go back to its old size, and an aborted download is not repeated."""
    objects = [requests for requests in objects if len(requests) > 2]
    has_encodings = bool(variants.fields_of("encoding", plan))
    count = sum(
        _alternate([r.size for r in each if not r.flags & PARTIAL], has_encodings) for each in objects
    )
    if not count or 20 * count < len(objects):
        return False
    field = "the logged encoding" if has_encodings else "a field that tells them apart, if one is logged,"
    plan.source.notice(
        f"Warning: the sizes of {count:,} of the first objects alternate, so one address may stand for "
        f"several objects. To add {field} to the id, pass "
        f"{plan.options.advice('vary=encoding' if has_encodings else 'vary=FIELD')}."
    )
    return True


def _alternate(sizes: list[int], is_likely: bool) -> bool:
    """Whether the sizes fall into two groups, a fifth apart, and go back and forth between them.

    Two compressions of one page may differ by less, but each has an exact size.
    """
    least, most = min(sizes, default=0), max(sizes, default=0)
    bound = (0.97 if is_likely and len(set(sizes)) <= min(3, len(sizes) // 2) else 0.8) * most
    turns = sum((earlier > bound) != (later > bound) for earlier, later in itertools.pairwise(sizes))
    repeats = sum(20 * size <= 21 * least for size in sizes), sum(20 * size >= 19 * most for size in sizes)
    return turns >= 2 and (is_likely or (min(repeats) > 1 and 2 * sum(repeats) > len(sizes)))
