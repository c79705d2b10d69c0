"""The rules of the contract. Each looks at one case, and raises `PolicyError` if something is wrong."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator

import attrs
import numpy as np

from vacdh._authoring.contract import live
from vacdh._authoring.contract.cases import MILLISECOND, Case, generate_cases
from vacdh._authoring.contract.checked import CheckedPolicy
from vacdh._authoring.contract.watchdog import watched
from vacdh_core import DELAYED_HIT, HIT, MISS, PolicyError, Rules

_OUTCOMES = {HIT: "a hit", DELAYED_HIT: "a delayed hit", MISS: "a miss"}
_LONGEST_SHORT_CASE = 300
_RUNS_TO_RULE_OUT_CHANCE = 2


class _WrongResultError(PolicyError):
    """The policy raised nothing, but a result is not what it must be."""


@attrs.frozen
class Rule:
    """One thing that must hold.

    Attributes:
        needs: If one of these rules is broken, this one would fail for the same cause, and is not tried.
        exemption: Says why the rule does not apply, if so.
        cause: What a failure tells the author.
        milder: If this rule is broken, the first of these that is broken too tells the cause more exactly.
        is_server: Such a rule removes objects as ``live`` does, so it is not tried where that is in doubt.
    """

    description: str
    check: Callable[[CheckedPolicy, Case], object]
    needs: tuple[str, ...] = ("runs",)
    exemption: Callable[[CheckedPolicy], str | None] = lambda checked: None
    cases: Callable[[int], Iterable[Case]] = generate_cases
    cause: str = ""
    milder: tuple["Rule", ...] = ()
    is_server: bool = False
    takes_own_trace: bool = False

    def violation(
        self, checked: CheckedPolicy, case: Case, patience: float | None = None
    ) -> PolicyError | None:
        try:
            watched(lambda: self._check(checked, case), checked.policy, patience)
        except PolicyError as error:
            return error
        return None

    def _check(self, checked: CheckedPolicy, case: Case) -> None:
        try:
            self.check(checked, case)
        except _WrongResultError:
            # A policy may have passed "repeatable" by luck. Then that is the cause, and not this rule's.
            for _ in range(_RUNS_TO_RULE_OUT_CHANCE * ("repeatable" in self.needs)):
                _runs_alike_again(checked, case)
            raise


def _compare(first: list[int], second: list[int], one_way: str, other_way: str, cause: str) -> None:
    for number, (a, b) in enumerate(zip(first, second, strict=True), start=1):
        if a != b:
            difference = f"Request {number} is {_OUTCOMES[a]} {one_way}, but {_OUTCOMES[b]} {other_way}."
            raise _WrongResultError(f"{difference}\n{cause}")


def _batch_size(case: Case) -> int:
    return max(len(case.rows) // 16, 1)


def short_cases(seed: int) -> Iterator[Case]:
    return (case for case in generate_cases(seed) if len(case.rows) <= _LONGEST_SHORT_CASE)


def _repeats(checked: CheckedPolicy, case: Case) -> None:
    # Later rules need the run in batches anyway. If that agrees, one more run would tell nothing.
    with contextlib.suppress(PolicyError):
        if checked.outcomes(case) == checked.outcomes(case, _batch_size(case)):
            return
    _runs_alike_again(checked, case)


def _runs_alike_again(checked: CheckedPolicy, case: Case) -> None:
    _compare(
        checked.outcomes(case),
        checked.run(case),
        "in one run",
        "in another with the same seed",
        "Draw random numbers from cache.random or the module random, take the time from cache.now, and keep "
        "no state outside the policy.",
    )


def _compiles_faithfully(checked: CheckedPolicy, case: Case) -> None:
    _compare(
        checked.run(case, _batch_size(case), compile=True),
        checked.outcomes(case, _batch_size(case)),
        "compiled",
        "uncompiled",
        "That is a fault in vacdh. Please report it, and meanwhile run the policy with --no-compile.",
    )


def _books_balance(checked: CheckedPolicy, case: Case) -> None:
    simulation, outcomes = checked.simulation(case), list[int]()
    cache = simulation.engine.cache
    for batch in case.batches(_batch_size(case)):
        outcomes += simulation.feed(batch).tolist()
        held = sum(cache.size(obj) for obj in range(batch.object_count) if cache.is_cached(obj))
        if not held == cache.used <= case.capacity:
            counts = f"the cache holds {held} bytes, and counts {cache.used}"
            raise _WrongResultError(f"After request {len(outcomes)} {counts}.")
    totals = simulation.totals()
    counted = [totals.hits, totals.delayed_hits, totals.misses]
    if counted != np.bincount(outcomes, minlength=3).tolist() or sum(counted) != len(case.rows):
        raise _WrongResultError(f"Hits, delayed hits and misses, {counted}, do not add up to the requests.")


def _ignores_batches(checked: CheckedPolicy, case: Case) -> None:
    size = _batch_size(case)
    _compare(
        checked.outcomes(case),
        checked.outcomes(case, size),
        "in one batch",
        f"in batches of {size}",
        "Do not rely on the length of a column, or keep its array: it grows with each batch.",
    )


def _ignores_time_scale(checked: CheckedPolicy, case: Case) -> None:
    # Times are made distinct: a gap of 0 counts as 1 ns at any scale.
    step = MILLISECOND * (len({row.time_ns for row in case.rows}) < len(case.rows))
    rows = [row._replace(time_ns=row.time_ns + i * step) for i, row in enumerate(case.rows)]
    slowed = [row._replace(time_ns=row.time_ns * 1024, latency_ns=row.latency_ns * 1024) for row in rows]
    _compare(
        checked.outcomes(case.with_rows(rows)),
        checked.outcomes(case.with_rows(slowed)),
        "with a millisecond added to each gap" if step else "as the trace stands",
        "with all times 1,024 times as long",
        "A time is added to, or compared with, something that is not a time of the trace. If that is meant, "
        "as with a limit in seconds, set counts_seconds = True in the class.",
    )


def _live_rule() -> Rule:
    def with_events(events: tuple[int, ...], seed: int) -> Iterator[Case]:
        return (case.with_events(events) for case in generate_cases(seed))

    *milder, rule = (
        Rule(
            "copes with invalidation, failed fetches and reused numbers",
            lambda checked, case: list(live.drive(checked.policy, case)),
            exemption=lambda checked: "it sees the future" if checked.policy.sees_future else None,
            cases=functools.partial(with_events, events),
            cause=cause,
        )
        for events, cause in live.STAGES.items()
    )
    return attrs.evolve(rule, milder=tuple(milder))


def _server_rule(description: str, rules: Rules, options: str, cause: str) -> Rule:
    def cases(seed: int) -> Iterator[Case]:
        return (case.under(rules, options) for case in short_cases(seed))

    return Rule(
        description, CheckedPolicy.outcomes, ("runs", "expiry"), cases=cases, cause=cause, is_server=True
    )


_WITH_HIGH_COUNTS = functools.partial(generate_cases, high_counts=True)
_COMPARES = "runs", "repeatable"
_TTL_NS = 15 * MILLISECOND

RULES = {
    "runs": Rule(
        "raises nothing, ends, and names only cached victims",
        CheckedPolicy.outcomes,
        cases=_WITH_HIGH_COUNTS,
        takes_own_trace=True,
    ),
    "books": Rule("capacity is never exceeded, and outcomes add up", _books_balance, cases=short_cases),
    "repeatable": Rule("one seed gives one result", _repeats, takes_own_trace=True),
    "compiled": Rule(
        "compiled equals uncompiled",
        _compiles_faithfully,
        _COMPARES,
        lambda checked: "it runs only in Python" if checked.why_not_compiled() else None,
        cases=_WITH_HIGH_COUNTS,
        takes_own_trace=True,
    ),
    "batches": Rule("batch size does not matter", _ignores_batches, _COMPARES, takes_own_trace=True),
    "time-scale": Rule(
        "scaling all times changes no decision",
        _ignores_time_scale,
        _COMPARES,
        lambda checked: "it counts in seconds" if checked.policy.counts_seconds else None,
    ),
    "live": _live_rule(),
    "expiry": _server_rule(
        "copes with copies that expire",
        Rules(ttl_ns=_TTL_NS),
        "--ttl 15ms",
        "This happens when copies expire. on_evict may then come for any cached object, and at any time.",
    ),
    "stale": _server_rule(
        "copes with stale copies and their refreshes",
        Rules(ttl_ns=_TTL_NS, stale_ns=_TTL_NS, keep_ns=_TTL_NS),
        "--ttl 15ms --server ideal:stale=15ms:keep=15ms",
        "This happens when expired copies are kept. A request for one is shown as a hit, and if the copy "
        "leaves while it is refreshed, delayed hits and on_insert follow with no miss before them.",
    ),
    "coalescing": _server_rule(
        "copes with several fetches of one object",
        Rules(ttl_ns=_TTL_NS, coalesce="off"),
        "--ttl 15ms --server ideal:coalesce=off",
        "This happens when each request fetches for itself. An object may then miss many times in a row, "
        "and be offered to admit once for each of those misses.",
    ),
    "writes": _server_rule(
        "copes with sets and deletes",
        Rules(writes="store"),
        "--server ideal:writes=store",
        "This happens when objects are written. A write removes the copy and discards its fetch, and a set "
        "is then shown as a miss that returns at once.",
    ),
    "overhead": _server_rule(
        "copes with an overhead for each copy",
        Rules(overhead=2),
        "--server ideal:overhead=2",
        "This happens when each copy has an overhead, which cache.size(obj) includes.",
    ),
}
