"""`vacdh.size`, which the command of that name calls."""

from collections.abc import Iterator
from typing import Any, Unpack, cast

import attrs

from vacdh._analyses.sizing.quantities import CAPACITY, UNLIMITED, Quantity, quantity_named
from vacdh._analyses.sizing.records import Sizing
from vacdh._analyses.sizing.search import Search
from vacdh._analyses.sizing.sizings import Sizings
from vacdh._options import taking
from vacdh._output.progress import progress_for
from vacdh._report.results import Interrupted, Results
from vacdh._results.metrics import FAILED, Target
from vacdh._results.outcome import Outcome
from vacdh._results.records import Result
from vacdh._run.reading import Reading
from vacdh._run.replay import Replayer
from vacdh._run.run_log import RunLog
from vacdh._run.sweep import Sweep, warn_of
from vacdh._scenario.axes import AXES, SWEEP_OPTIONS, SweepKeywords
from vacdh._scenario.plan import Plan, Run
from vacdh._scenario.resolved import resolve
from vacdh_core import PolicyError, UsageError

_TOO_SLOW = ("lrb",)  # It takes longer than all the other default policies together.


@taking(SWEEP_OPTIONS)
def size(
    trace: Any = None,
    *,
    target: str,
    search: str = "capacity",
    progress: bool = False,
    **keywords: Unpack[SweepKeywords],
) -> Sizings:
    """Find the least capacity, nodes, workers or TTL at which each policy reaches a target, to within 1%.

    The trace is read once, and replayed about 20 times for each policy. Every answer is an amount at which
    a run reached the target, and failed no more requests than with no limit. By default LRB, which is
    slow, is left out.

    Args:
        target: A metric and its value, such as ``"p99=50ms"``, ``"mean=5ms"`` or ``"hit-ratio=90%"``.
        search: ``"capacity"``; or, at the capacity that is given, ``"nodes"``, ``"workers"`` or ``"ttl"``.
        progress: Show progress on standard error.
        **keywords

    Raises:
        UsageError: An argument makes no sense.
        TraceError: A trace is missing or malformed.
        Interrupted: On Ctrl-C. Its `results` are the `Sizings` that had been found.
    """
    wanted, quantity = Target.parse(target), quantity_named(search)
    if keywords.get(quantity.name) is not None:
        raise UsageError(
            f"size searches the {quantity.title}, so leave out --{quantity.name}; or give another --search"
        )
    unlimited = {quantity.name: "inf"} if quantity.name in AXES else {}
    sweep = Sweep.for_its_server(trace, {**keywords, **unlimited}, only_if_named=_TOO_SLOW)
    if len(sweep.plan.values["seed"]) > 1:
        raise UsageError(f"size takes one seed, not {keywords['seed']!r}")
    shown, searches = progress_for(progress), dict[Run, Search]()
    run_log = RunLog(sweep.plan, shown, sweep.notices)

    def perform(replay: Replayer, run: Run, reading: Reading) -> Outcome:
        def run_at(amount: int) -> Result:
            words = quantity.in_words(amount, searches[run].runs[UNLIMITED])
            try:
                return attrs.evolve(replay, suffix=f" with {words}").result(quantity.at(run, amount), reading)
            except PolicyError as error:
                raise PolicyError(f"{error} (with {words})") from error

        first = replay(quantity.at(run, UNLIMITED), reading)
        if first.result:
            if wanted.metric.of(first.result) is None:
                raise UsageError(f"{run.trace.name} has no {wanted.metric.title}; give another --target")
            rules = resolve(run, reading.summary).rules
            searches[run] = Search(wanted, quantity, rules, run_at, {UNLIMITED: first.result})
            searches[run].carry_out()
        return first

    try:
        with shown:
            sweep.run_here(run_log, shown, perform, overlaps=False)
    except KeyboardInterrupt:
        found = attrs.evolve(_gathered(sweep.plan, run_log, searches, wanted, quantity), interrupted=True)
        raise Interrupted(cast(Results, found)) from None
    run_log.raise_if_only_bad_input()
    warn_of(run_log.failures())
    return _gathered(sweep.plan, run_log, searches, wanted, quantity)


def _gathered(
    plan: Plan, run_log: RunLog, searches: dict[Run, Search], target: Target, quantity: Quantity
) -> Sizings:
    ended = {run: searches[run] for run, outcome in run_log.ended().items() if outcome.result}
    baselines = {run.setting: each for run, each in ended.items() if plan.is_baseline(run)}
    sizings = tuple(_sizing(search, baselines.get(run.setting)) for run, search in ended.items())
    notices = [*run_log.notices(), *(notice for search in ended.values() for notice in _notices(search))]
    return Sizings(sizings, target, run_log.failures(), tuple(dict.fromkeys(notices)), quantity=quantity)


def _sizing(search: Search, baseline: Search | None) -> Sizing:
    unlimited, least, name = search.runs[UNLIMITED], search.least, search.quantity.name
    result = search.runs[least] if least else None
    shared = ("trace", "policy", "label", "latency", "server", "ttl", "capacity", "capacity_unit")
    answer = {name: result and result.ttl} if name == "ttl" else {name: least}
    return Sizing(
        **{name: getattr(unlimited, name) for name in shared} | answer,
        maxmemory=least if search.quantity is CAPACITY and search.rules.reserved else None,
        value=search.target.value_of(result or search.best()),
        reason=None if result else search.reason(),
        baseline=baseline.runs[UNLIMITED].label if baseline else None,
        smaller_by=1 - least / baseline.least if least and baseline and baseline.least else None,
        result=result,
        least=least,
        unlimited=unlimited,
    )


def _notices(search: Search) -> Iterator[str]:
    run, quantity = search.runs[UNLIMITED], search.quantity
    if (
        run.format == "redis-monitor"
        and run.capacity_unit == "bytes"
        and not (search.rules.reserved or search.rules.overhead)
    ):
        yield f"Warning: {run.trace}: this counts the values alone. For maxmemory, give --server redis."
    if quantity is CAPACITY and search.least and search.least < 1.5 * search.rules.reserved:
        yield (
            f"Warning: {run.trace}: most of the answer is the server's own memory, which is an estimate. "
            "Give its used_memory with no keys, as in --server redis:reserved=950kB."
        )
    if search.least == search.smallest:
        smallest = "the smallest cache" if quantity is CAPACITY else quantity.in_words(1, run)
        advice = "Try a stricter target"
        if search.target.metric is FAILED and not any(each.failed for each in search.runs.values()):
            advice = "Requests fail only at a timeout, a full queue or an outage; try a target such as p99=1s"
        yield f"Warning: {run.trace}: even {smallest} gives {search.target}. {advice}."
    elif larger := search.larger_that_fails():
        where = "no limit" if larger == UNLIMITED else quantity.in_words(larger, run)
        yield f"Warning: {run.trace}: {run.label} misses the target again at {where}; more can be worse."
