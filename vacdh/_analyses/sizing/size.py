"""`vacdh.size`, which the command of that name calls."""

from collections.abc import Iterator
from typing import Any, Unpack, cast

import attrs

from vacdh._analyses.sizing.records import Sizing
from vacdh._analyses.sizing.sizings import Sizings
from vacdh._analyses.sizing.table import amount
from vacdh._analyses.sizing.targets import Search
from vacdh._options import taking
from vacdh._output.progress import progress_for
from vacdh._report.results import Interrupted, Results
from vacdh._results.metrics import Target
from vacdh._results.outcome import Outcome
from vacdh._results.records import Result
from vacdh._run.reading import Reading
from vacdh._run.replay import Replayer
from vacdh._run.run_log import RunLog
from vacdh._run.sweep import Sweep, warn_of
from vacdh._scenario.axes import SWEEP_OPTIONS, SweepKeywords
from vacdh._scenario.capacities import Capacity
from vacdh._scenario.plan import Plan, Run
from vacdh._scenario.resolved import resolve
from vacdh_core import PolicyError, UsageError
from vacdh_core._driver import MAX_SIZE

_TOO_SLOW = ("lrb",)  # It takes longer than all the other default policies together.


@taking(SWEEP_OPTIONS, without=["capacity"])
def size(
    trace: Any = None, *, target: str, progress: bool = False, **keywords: Unpack[SweepKeywords]
) -> Sizings:
    """Find the least capacity at which each policy reaches a target, to within 1%.

    The trace is read once, and replayed about 20 times for each policy. Every answer is a capacity at which
    a run reached the target. The arguments that are not described here mean what they do in `bench`.

    Args:
        target: A metric and its value, such as ``"p99=50ms"``, ``"mean=5ms"`` or ``"hit-ratio=90%"``.
        **keywords

    Raises:
        UsageError: An argument makes no sense.
        TraceError: A trace is missing or malformed.
        Interrupted: On Ctrl-C. Its `results` are the `Sizings` that had been found.
    """
    wanted = Target.parse(target)
    sweep = Sweep(trace, {**keywords, "capacity": "inf"}, only_if_named=_TOO_SLOW)
    if len(sweep.plan.values["seed"]) > 1:
        raise UsageError(f"size takes one seed, not {keywords['seed']!r}")
    shown, searches = progress_for(progress), dict[Run, Search]()
    run_log = RunLog(sweep.plan, shown, sweep.notices)

    def perform(replay: Replayer, run: Run, reading: Reading) -> Outcome:
        def run_at(capacity: int) -> Result:
            labelled = attrs.evolve(replay, suffix=f" at capacity {capacity:,}")
            outcome = labelled(run.but(capacity=Capacity.parse(capacity)), reading)
            if not outcome.result:
                raise PolicyError(f"{outcome.failure} (with a capacity of {capacity:,})")
            return outcome.result

        unlimited = replay(run, reading)
        if unlimited.result:
            searches[run] = Search(
                wanted, resolve(run, reading.summary).rules, run_at, {MAX_SIZE: unlimited.result}
            )
            searches[run].carry_out()
        return unlimited

    try:
        with shown:
            sweep.run_here(run_log, shown, perform, overlaps=False)
    except KeyboardInterrupt:
        found = attrs.evolve(_gathered(sweep.plan, run_log, searches, wanted), interrupted=True)
        raise Interrupted(cast(Results, found)) from None
    run_log.raise_if_only_bad_input()
    warn_of(run_log.failures())
    return _gathered(sweep.plan, run_log, searches, wanted)


def _gathered(plan: Plan, run_log: RunLog, searches: dict[Run, Search], target: Target) -> Sizings:
    ended = {run: searches[run] for run, outcome in run_log.ended().items() if outcome.result}
    baselines = {run.setting: each for run, each in ended.items() if run.policy is plan.baselines[run.server]}
    sizings = tuple(_sizing(search, baselines.get(run.setting)) for run, search in ended.items())
    notices = [*run_log.notices(), *(notice for search in ended.values() for notice in _notices(search))]
    return Sizings(sizings, target, run_log.failures(), tuple(dict.fromkeys(notices)))


def _sizing(search: Search, baseline: Search | None) -> Sizing:
    unlimited, capacity = search.runs[MAX_SIZE], search.capacity
    result = search.runs[capacity] if capacity else None
    shared = ("trace", "policy", "label", "latency", "server", "ttl", "capacity_unit")
    return Sizing(
        **{name: getattr(unlimited, name) for name in shared},
        capacity=capacity,
        value=search.target.value_of(result or search.best()),
        reason=None if result else search.reason(),
        baseline=baseline.runs[MAX_SIZE].label if baseline else None,
        smaller_by=1 - capacity / baseline.capacity if capacity and baseline and baseline.capacity else None,
        result=result,
        unlimited=unlimited,
    )


def _notices(search: Search) -> Iterator[str]:
    unlimited = search.runs[MAX_SIZE]
    if search.capacity == search.smallest:
        yield f"{unlimited.trace}: even the smallest cache has {search.target}. Try a stricter target."
    elif larger := search.larger_that_fails():
        yield (
            f"{unlimited.trace}: {unlimited.label} misses the target again at "
            f"{amount(larger, unlimited.capacity_unit)}, since a larger cache is not always a better one."
        )
