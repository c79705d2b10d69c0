"""`vacdh.advise`, which the command of that name calls."""

import contextlib
from collections.abc import Iterable
from typing import Any, Unpack

from vacdh._analyses.advice.advice import Advice
from vacdh._analyses.advice.consultation import Consultation
from vacdh._analyses.advice.findings import Findings
from vacdh._analyses.advice.prices import Price
from vacdh._analyses.advice.search import NOTICEABLE
from vacdh._analyses.advice.views.sentences import FEWEST_REQUESTS
from vacdh._options import taking
from vacdh._output.progress import progress_for
from vacdh._output.text import counted
from vacdh._report.notices import WARNING
from vacdh._results.outcome import Outcome
from vacdh._results.records import Result
from vacdh._run.bench import bench
from vacdh._run.notices import about_trace
from vacdh._run.reading import Reading
from vacdh._run.replay import Replayer
from vacdh._run.sweep import Sweep
from vacdh._scenario.axes import ADVISE_OPTIONS, AXES, SweepKeywords
from vacdh._scenario.plan import Run
from vacdh_core import UsageError, VacdhError


@taking(ADVISE_OPTIONS)
def advise(
    log: Any,
    *,
    price: str | Iterable[str] | None = None,
    progress: bool = False,
    **keywords: Unpack[SweepKeywords],
) -> Advice:
    """Find why a site's users wait, and which changes to its cache would help.

    The log is read once. Each change is simulated alone, and the best of them together. The options state
    what the log cannot show, and take one value each.

    Args:
        log: A file, a folder or a URL, as for `bench`. Several form one log.
        price: What the origin's traffic costs, such as ``"0.09/GB,0.40/million"``.
        progress: Show progress on standard error.
        **keywords

    Raises:
        UsageError: An argument makes no sense.
        TraceError: The log is missing or malformed.
    """
    cost = None if price is None else Price.parse(price)
    sweep = Sweep.for_its_server(
        log, {**keywords, "policy": "lru", "baseline": None, "concat": True}, classes=True
    )
    for name, values in sweep.plan.values.items():
        if len(values) > 1:
            raise UsageError(f"{AXES[name].flag} states what you have now, so advise takes one value of it")
    stated = {**keywords, "server": sweep.plan.given["server"]}
    found: list[Consultation] = []

    def perform(replay: Replayer, run: Run, reading: Reading) -> Outcome:
        found.append(runs := Consultation(run, stated, reading, replay, sweep.registry))
        return Outcome(result=runs.now)

    with progress_for(progress) as shown:
        sweep.analyse(perform, shown)
        (runs,) = found
        with shown.task("Trying the answers of 404"):
            errors = _with_errors_cached(runs, log) if sweep.plan.traces[0].rereadable else None
    notices = about_trace(runs.summary, runs.rules(frozenset()))
    notices = [each for each in notices if each.startswith(WARNING)]
    if runs.plan is not None and runs.now.requests < FEWEST_REQUESTS:
        count = counted(runs.now.requests, "request")
        notices.append(f"{WARNING}with only {count}, these figures are rough. Use the log of a busy hour.")
    return Advice(Findings(runs, cost).document(errors), runs.server.how_to_configure, notices)


def _with_errors_cached(runs: Consultation, log: Any) -> Result | None:
    """They are no requests, so they take a reading of their own."""
    count = sum(each.rows for each in runs.site.other_rows if each.kind == "404") if runs.site else 0
    if runs.plan is None or count < NOTICEABLE * runs.now.fetches:
        return None
    chosen = runs.now.arguments["format"] or runs.now.format
    arguments: dict[str, Any] = {**runs.now.arguments, "trace": log, "concat": True, "baseline": None}
    arguments["server"] = runs.server
    arguments |= {"format": f"{chosen}:status=404", "rule": "*:ttl=10s", "start": "empty", "latency": None}
    with contextlib.suppress(VacdhError):  # A format of the user's own may have no way to choose statuses.
        (result,) = bench(**arguments)
        return result if result.requests - result.fetches >= NOTICEABLE / 3 * runs.now.fetches else None
    return None
