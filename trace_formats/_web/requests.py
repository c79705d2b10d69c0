"""The one reading of a web request, whatever the vendor and whatever the file's kind.

A request is a GET with status 200 and a body that the cache may store. It arrives at its start. Only a row
that went to the origin shows a fetch latency; the others get -1 here, and the library fills them in once
the rows are in order of time.
"""

import contextlib
import re
from collections.abc import Callable, Iterator
from typing import cast

import numpy as np
from numpy.typing import NDArray

from trace_formats._lines.patterns import Pattern
from trace_formats._logged import (
    FETCH,
    HAS_OUTCOME,
    NOT_A_GET,
    PARTIAL,
    PASSED,
    STALE,
    UNCACHEABLE,
    Labels,
    LoggedRows,
    OtherRows,
    number_of,
    outcome_of,
    ttl_in,
)
from trace_formats._roles.options import ANY, NONE
from trace_formats._roles.plan import Plan
from trace_formats._roles.spelling import Spelling
from trace_formats._source import Source
from trace_formats._tables.cells import classified, is_absent, without_suffix
from trace_formats._tables.column import Mask
from trace_formats._tables.decimals import Notation
from trace_formats._tables.durations import ABSENT
from trace_formats._tables.table import Table
from trace_formats._web.edges import keep_edge_location
from trace_formats._web.tiers import keep_clients_requests
from trace_formats._web.urls import ids_of
from trace_formats._web.variants import are_ranges

Integers = NDArray[np.int64]
Statuses = NDArray[np.int16]

_STATUS = re.compile(r"(\d{1,3})(\.0| \D+)?|-1?|(?i:n/a|null|)")
_NO_STATUS = -1
_SHORTEST_FETCH_NS = 2 * 10**6


def web_requests(
    table: Table, plan: Plan, spelling: Spelling, spans: Callable[[str], Integers | None]
) -> LoggedRows:
    _split_request_line(table, plan)
    _keep_own_entries(table, plan)
    words = _labels(table, plan, "cache")
    outcomes, is_other = _outcomes(words, plan), table._kept.copy()
    sizes, is_partial, kinds = _keep_requests(table, plan, outcomes)
    is_other &= ~table._kept
    ids = ids_of(table, plan)
    with _also_reading(table, is_other):
        times = spelling.times(table, plan) if "time" in plan else None
        waits, upstream = spans("latency"), spans("upstream")
        if times is not None and spelling.ends_give_durations:
            tick = table._tick_ns, table._times_are_whole
            waits = np.maximum(spelling.times(table, plan, "end") - times, ABSENT)
            table._tick_ns, table._times_are_whole = tick
    if upstream is not None and plan.vendor and plan.vendor.zero_is_no_fetch:
        upstream = np.where(upstream == 0, ABSENT, upstream)
    if upstream is not None and plan.shows_fetches is None and table._kept.any():
        plan.shows_fetches = bool((upstream[table._kept] != ABSENT).any())
    shown = _either(upstream, waits)
    if times is not None and plan.is_end and shown is not None:
        times = spelling.starts(table, times, cast(Integers, _either(waits, upstream)))
    flags = _flags(outcomes, upstream if plan.shows_fetches else shown, is_partial)
    latencies = None if shown is None else np.where(flags & FETCH, shown, ABSENT)
    if waits is not None and latencies is not None:
        # nginx logs the duration of a refresh in the background, for which the client did not wait.
        is_refresh = (flags & STALE == STALE) & (True if upstream is None else upstream == ABSENT)
        latencies[is_refresh & (waits < _SHORTEST_FETCH_NS)] = ABSENT
        waits = np.where(is_refresh, np.minimum(waits, 0), waits)
    if times is not None and (report := cast(Source, plan.source).account.on_other_rows):
        is_other &= flags & (FETCH | UNCACHEABLE) > 0
        if len(others := np.flatnonzero(is_other)):
            spent = np.full(len(others), ABSENT) if shown is None else shown[others]
            report(OtherRows(ids[others], times[others], spent, kinds[others]))
    return LoggedRows(
        ids,
        times,
        sizes,
        None if plan.options.chosen("latency") == NONE else latencies,
        waits=waits,
        flags=flags,
        words=words,
        edges=_labels(table, plan, "site", plan.vendor.site_of if plan.vendor else str),
        stated_ttls=_stated_ttls(_labels(table, plan, "cache_control")),
        server=plan.vendor.name if plan.vendor else "",
        may_have_parts=plan.options.status != "200",
    )


@contextlib.contextmanager
def _also_reading(table: Table, skipped: Mask) -> Iterator[None]:
    """Parse these skipped rows too. One that is bad is no error, and is taken out of the mask."""
    skipped[list(table._problems)] = False
    table._kept |= skipped
    yield
    table._problems = {row: problem for row, problem in table._problems.items() if not skipped[row]}
    if table._overflow not in table._problems:
        table._overflow = None
    skipped &= table._kept
    table._kept &= ~skipped


def _labels(table: Table, plan: Plan, role: str, spelled: Callable[[str], str] = str) -> Labels | None:
    if role not in plan:
        return None
    numbers: dict[str, int] = {}
    codes = classified(
        table._columns[role], lambda word: number_of("" if word == "-" else spelled(word), numbers)
    )
    return Labels(codes, list(numbers))


def _stated_ttls(headers: Labels | None) -> Integers | None:
    return np.array(list(map(ttl_in, headers.names)), np.int64)[headers.codes] if headers else None


def _either(first: Integers | None, second: Integers | None) -> Integers | None:
    if first is None or second is None:
        return second if first is None else first
    return np.where(first == ABSENT, second, first)


def _flags(outcomes: Statuses | None, evidence: Integers | None, is_partial: Mask) -> NDArray[np.uint8]:
    """A row with no cache status went to the origin if it has the time that shows as much."""
    flags = np.zeros(len(is_partial), np.int16) if evidence is None else FETCH * (evidence != ABSENT)
    if outcomes is not None:
        flags = np.where(outcomes, outcomes | HAS_OUTCOME, flags)
    return np.asarray(flags | PARTIAL * is_partial, np.uint8)


def _split_request_line(table: Table, plan: Plan) -> None:
    if "request" not in plan:
        return
    line = table._columns["request"].spelled_out()
    fields, _ = Pattern.parse("$method $url HTTP/$_").split(line, ("method", "url"))
    if "method" not in plan and plan.options.chosen("operation") != NONE:
        table._columns["method"] = fields["method"]
    if "id" not in plan:
        url = fields["url"]
        table._columns["id"] = without_suffix(url, b" ")


def _keep_own_entries(table: Table, plan: Plan) -> None:
    columns = table._columns
    if "status" in plan and "method" in columns and (is_empty := columns["id"].is_empty()).any():
        # JSON from other loggers may share the stream.
        is_other = is_empty & columns["status"].is_empty() & columns["method"].is_empty()
        table.keep(~is_other, "a server's own message")
    keep_clients_requests(table, plan)
    keep_edge_location(table, plan)


def _outcomes(words: Labels | None, plan: Plan) -> Statuses | None:
    if words is None:
        return None
    own = plan.vendor.outcomes if plan.vendor else {}
    meanings = [own.get(word.upper(), own.get("*") or outcome_of(word)) for word in words.names]
    return np.array(meanings, np.int16)[words.codes]


def _status_of(word: str) -> int:
    return int(found[1] or 0) if (found := _STATUS.fullmatch(word)) else _NO_STATUS


def _keep_requests(
    table: Table, plan: Plan, outcomes: Statuses | None
) -> tuple[Integers | None, Mask, Statuses]:
    """Skip the rows that are no requests.

    Returns the sizes, which of them are not the object's, and the kinds that `OtherRows` would have.
    """
    options, statuses = plan.options, np.full(len(table), 200, np.int16)
    if "status" in plan:
        statuses = classified(table._columns["status"], _status_of)
        table.reject(statuses == _NO_STATUS, "status", "is not an HTTP status")
    if "method" in table:
        reads = plan.vendor.reads if plan.vendor and "method" in plan else ("GET",)
        table.keep(classified(table._columns["method"], lambda word: word.upper() in reads) > 0, "not a GET")
    is_get, is_wanted = table._kept.copy(), np.ones(len(table), bool)
    is_slice = (statuses == 206) & are_ranges(table, plan)
    if "status" in plan and options.status != ANY:
        is_wanted = np.logical_or.reduce([statuses == int(status) for status in options.status.split(",")])
        table.keep(is_wanted := is_wanted | is_slice, f"status other than {options.status}")
    is_partial = ((statuses == 206) & ~is_slice) | (statuses == 304)
    sent = sizes = _bytes_sent(table, plan) if "size" in plan else None
    if sent is not None and ("status" in plan or "method" in table):
        table.keep((sent > 0) | is_partial | (options.status == ANY), "no bytes sent")
    if "whole" in plan:
        whole = _lenient_sizes(table, "whole")
        sizes = np.where((whole > 0) & ~is_slice, whole, 0 if sent is None else sent)
        is_partial &= whole <= 0
    if sizes is not None:
        sizes = np.where(is_partial & ((statuses == 304) | (sizes == 0)), 1, sizes)
    count = int(np.count_nonzero(table._kept))
    if outcomes is not None:
        table.keep(outcomes != UNCACHEABLE, "not cacheable")
    _count_left_out(table, plan, is_get, statuses[is_get & ~is_wanted], sent, count)
    is_passed = is_wanted & (outcomes == UNCACHEABLE)
    kinds = np.where(is_get, np.where(is_passed, PASSED, statuses), NOT_A_GET)
    return sizes, is_partial & (sizes is not None), kinds


def _lenient_sizes(table: Table, key: str) -> Integers:
    marks = table._decimal_marks
    return table._columns[key].numbers(Notation(0, True, "." in marks, "," in marks))


def _bytes_sent(table: Table, plan: Plan) -> Integers:
    """From the first of the size's columns that has a value: the body, before the body with its headers."""
    sent = np.full(len(table), ABSENT)
    for key in plan.parts("size"):
        sizes = _lenient_sizes(table, key)
        is_wanted = sent < 0
        if (is_odd := is_wanted & (sizes < ABSENT) & ~is_absent(table._columns[key]) & table._kept).any():
            others = table._kept & ~is_odd
            table._kept &= is_odd
            table.integers(key)
            table._kept |= others
        sent = np.where(is_wanted, sizes, sent)
    return np.asarray(np.maximum(sent, 0))


def _count_left_out(
    table: Table, plan: Plan, is_get: Mask, unwanted: Statuses, sent: Integers | None, before_cache: int
) -> None:
    left_out, kept = cast(Source, plan.source).account.left_out, int(np.count_nonzero(table._kept))
    left_out.gets += int(np.count_nonzero(is_get))
    left_out.kept_gets += kept
    left_out.uncacheable += before_cache - kept
    if sent is not None:
        left_out.bytes += float(sent[is_get].sum(dtype=float))
        left_out.kept_bytes += float(sent[table._kept].sum(dtype=float))
    counts = np.bincount(unwanted)
    left_out.statuses.update({status: int(counts[status]) for status in np.flatnonzero(counts).tolist()})
    if not left_out.advice:
        left_out.kept_statuses, left_out.advice = plan.options.status, plan.options.advice("status={}")
