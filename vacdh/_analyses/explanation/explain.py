"""`vacdh.explain`, which the command of that name calls."""

from collections.abc import Iterator, Sequence
from typing import Any, Unpack

import attrs
import numpy as np

from vacdh._analyses.explanation.explanation import Explanation
from vacdh._analyses.explanation.groups import Groups
from vacdh._options import taking
from vacdh._output.checks import check_outputs
from vacdh._output.files import StrPath
from vacdh._output.progress import progress_for
from vacdh._results.outcome import Outcome
from vacdh._results.records import Result
from vacdh._run.measuring.result import result_of
from vacdh._run.reading import Reading
from vacdh._run.replay import Replayer
from vacdh._run.sweep import Sweep
from vacdh._scenario.axes import EXPLAIN_OPTIONS, SweepKeywords
from vacdh._scenario.plan import Run
from vacdh._scenario.resolved import resolve
from vacdh_core import UsageError
from vacdh_core._driver import Totals

_MOST_OBJECTS = 20


@attrs.frozen
class _Side:
    result: Result
    totals: Totals
    groups: Groups
    reading: Reading


@taking(EXPLAIN_OPTIONS)
def explain(
    trace: Any = None,
    *,
    plot: StrPath | None = None,
    progress: bool = False,
    **keywords: Unpack[SweepKeywords],
) -> Explanation:
    """Show why two policies differ on a trace: where each misses and waits, and what each evicts.

    Name two policies, or one to compare with the server's own, which is LRU for the ideal cache. Every other
    option takes one value.

    Args:
        trace: As for `bench`, but only one.
        plot: A picture to write, with a chart for each breakdown: ``.png``, ``.svg`` or ``.pdf``.
        progress: Show progress on standard error.
        **keywords

    Raises:
        UsageError: An argument makes no sense.
        TraceError: The trace is missing or malformed.
        PolicyError: A policy failed.
    """
    check_outputs([trace], plot=plot)
    sweep = Sweep(trace, {**keywords, "baseline": None})
    if len(sweep.plan.policies) == 1:
        sweep = Sweep(trace, keywords)
    if keywords.get("policy") is None or len({run.policy for run in sweep.plan.runs}) != 2:
        raise UsageError("explain compares two policies; name them as in -p mine.py,lru")
    if len(sweep.plan.runs) > 2:
        raise UsageError("explain compares two runs, so give one trace, and one value to each option but -p")
    sides: dict[Run, _Side] = {}

    def perform(replay: Replayer, run: Run, reading: Reading) -> Outcome:
        groups = Groups(reading.summary, resolve(run, reading.summary))
        listening = attrs.evolve(replay, listener=lambda _, answers: groups.add(answers))
        replayed = listening.replayed(run, reading)
        sides[run] = _Side(result := result_of(run, reading, replayed), replayed.totals, groups, reading)
        return replay.outcome(run, reading, result, replayed.fallback_reason)

    with progress_for(progress) as shown:
        results = sweep.analyse(perform, shown)
    both = [sides[run] for run in sweep.plan.runs]
    found = Explanation(results, _breakdowns(both), [*map(_evictions, both)], [*_objects(both)])
    if plot is not None:
        from vacdh._output.figures import save

        save(found.to_figure(), plot)
    return found


def _breakdowns(sides: Sequence[_Side]) -> dict[str, list[dict[str, Any]]]:
    """The two runs have the same requests, and so the same groups."""
    first, second = (side.groups.breakdowns() for side in sides)
    return {name: [*map(_paired, first[name], second[name])] for name in first}


def _paired(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    return first | {name: [first[name], second[name]] for name in ("misses", "total_latency")}


def _evictions(side: _Side) -> dict[str, Any]:
    count, ages = side.totals.evictions, side.totals.eviction_ages or (None, None, None)
    unused = (side.totals.evicted_unused or 0) / count if count else None
    return {"label": side.result.label, "evictions": count, "unused_share": unused} | dict(
        zip(("p10_age", "median_age", "p90_age"), ages, strict=True)
    )


def _objects(sides: Sequence[_Side]) -> Iterator[dict[str, Any]]:
    """Those that do most for the difference, in its direction."""
    first, second = (side.groups.by_object for side in sides)
    more = first.waiting - second.waiting if sides[0].result.latency != 0 else first.misses - second.misses
    more = more if more.sum() >= 0 else -more
    for obj in np.argsort(-more, kind="stable")[:_MOST_OBJECTS].tolist():
        if more[obj] > 0:
            yield {"id": sides[0].reading.key_of(obj)} | _paired(first.figures(obj), second.figures(obj))
