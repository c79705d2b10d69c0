"""One comparison as one table, with its finding and what a reader needs to follow it."""

import statistics
from collections.abc import Iterator, Sequence

import attrs

from vacdh._output.tables import BEST, PLUS_MINUS, Answer, Grid
from vacdh._output.text import counted, listed, percent
from vacdh._report.comparison import Comparison, Runs, mean_of
from vacdh._report.finding import finding
from vacdh._report.logged import logged_in_words
from vacdh._report.settings import shared_conditions
from vacdh._report.standings import Standings
from vacdh._report.tables.cells import LOGGED, MARKS, marks_of, policy_name, unfinished
from vacdh._report.tables.listing import GAP_CLOSED, LOWER_BOUND, Listing
from vacdh._report.tables.matrix import Matrix
from vacdh._report.tables.over_time import over_time
from vacdh._report.tables.summary import summary_grid
from vacdh._results.metrics import MEAN
from vacdh._results.names import file_name, short_names
from vacdh._results.records import Result
from vacdh._results.seeds import estimate, grouped, mean_bound, setting_of
from vacdh_core import format_duration, format_size

MOST_ROWS = 24
"""What a screen holds. A sweep that would need more is summed up."""
_TOO_MANY_ROWS = 60
"""A longer table is cut. One row for each installed policy is not too many."""
_SEE_ALL = "--csv and --detail have every run"
_SEE_DETAIL = "--detail shows the figures of each setting"


def answer(comparison: Comparison) -> Answer:
    if not comparison.dimensions:
        title, grid, notes = _one_setting(comparison)
    elif not comparison.compares_policies and len(comparison.settings) <= MOST_ROWS:
        title, grid, notes = _one_policy(comparison)
    elif comparison.compares_policies and comparison.traces > 1 and comparison.baselines:
        title, grid, notes = _summed_up(comparison)
    else:
        title, grid, notes = _swept(comparison)
    if len(grid.rows) > _TOO_MANY_ROWS:
        notes.append(f"Only the first {MOST_ROWS} of {len(grid.rows):,} rows; {_SEE_ALL}")
        grid = attrs.evolve(grid, rows=grid.rows[:MOST_ROWS])
    shared = shared_conditions(comparison.results)
    title = "; ".join(filter(None, [title, shared])) if title else shared[:1].upper() + shared[1:]
    if comparison.traces == 1:
        notes.append(first_requests(comparison.results))
    if any(cell.is_best for row in grid.rows for cell in row.cells):
        close = ", and those that the seeds cannot tell from it" * (comparison.seeds > 1)
        notes.append(f"{BEST} the best of its column{close}")
    if any(name.endswith(LOGGED) for row in grid.rows for name in row.names):
        whole = " over the whole log" * any(result.warmup for result in comparison.results)
        notes.append(f"As logged: the real cache{whole}, which counts delayed hits as hits")
    return Answer(
        facts=about_traces(comparison.results),
        title=title,
        grid=grid,
        finding=finding(comparison),
        notes=[*notes, *legend_of_marks(comparison.results)],
        more=dict(filter(None, [over_time(comparison)])),
    )


def best_first(comparison: Comparison, by_policy: Sequence[Runs]) -> list[Runs]:
    return sorted(by_policy, key=lambda runs: comparison.metric.cost(mean_of(runs, comparison.metric)))


def _one_setting(comparison: Comparison) -> tuple[str, Grid, list[str]]:
    (by_policy,) = comparison.runs.values()
    rows = best_first(comparison, list(by_policy.values()))
    listing = Listing(comparison, rows)
    compared = listing.compared()
    notes = [*legend_of(comparison, compared), *about_bound(rows), *unfinished(rows)]
    return "", listing.fitted(compared), notes


def _one_policy(comparison: Comparison) -> tuple[str, Grid, list[str]]:
    rows = [runs for by_policy in comparison.runs.values() for runs in by_policy.values()]
    dimensions, labels = comparison.dimensions, {policy_name(runs[0]) for runs in rows}

    def names(runs: Runs) -> list[str]:
        return [each.values[setting_of(runs[0])] for each in dimensions] + [policy_name(runs[0])] * (
            len(labels) > 1
        )

    titles = [each.title for each in dimensions] + ["Policy"] * (len(labels) > 1)
    listing = Listing(comparison, rows, titles, names, marks_best=all(each.is_choice for each in dimensions))
    has_bound = comparison.metric is MEAN and any(runs[0].lower_bound is not None for runs in rows)
    return f"Policy {next(iter(labels))}" * (len(labels) == 1), listing.fitted([LOWER_BOUND] * has_bound), []


def _swept(comparison: Comparison) -> tuple[str, Grid, list[str]]:
    matrix = Matrix(comparison)
    if matrix.down and comparison.compares_policies and len(matrix.grid.rows) > MOST_ROWS:
        if (own := comparison.of_servers_as_they_are()) and len(own.settings) <= MOST_ROWS:
            title, grid, notes = _one_policy(own)
            return title, grid, [*notes, f"Only the baseline is shown; {_SEE_ALL}"]
        return _summed_up(comparison)
    notes = [f"Capacities: {', '.join(matrix.amounts)}"] * bool(matrix.amounts)
    unit = f" ({matrix.unit})" * bool(matrix.unit and not matrix.style.has_unit)
    rows = [runs for by_policy in comparison.runs.values() for runs in by_policy.values()]
    if comparison.seeds > 1 and not matrix.style.has_margins:
        found = (estimate(runs, comparison.metric.field) for runs in rows)
        widest = max(((each.margin or 0) / each.mean for each in found if each and each.mean), default=0)
        notes.append(
            f"The widest interval is {PLUS_MINUS}{percent(widest)} of its figure; --detail shows each"
        )
    if matrix.has_bytes:
        notes.append("Byte misses: bytes fetched over bytes requested, averaged along the row")
    if matrix.left_out:
        notes.append(f"{counted(matrix.left_out, 'column')} between these are left out; {_SEE_ALL}")
    if comparison.traces == 1 and (logged := logged_in_words(comparison.results[0].logged or {})):
        notes.append(f"As logged: {logged}")
    title = f"{comparison.metric.heading}{unit} by {listed([each.noun for each in matrix.across], most=8)}"
    return title, matrix.grid, notes + list(dict.fromkeys(unfinished(rows)))


def _summed_up(comparison: Comparison) -> tuple[str, Grid, list[str]]:
    standings = Standings(comparison)
    swept = listed([each.noun for each in comparison.dimensions], most=8)
    title = f"{comparison.metric.heading} over {counted(len(standings.settings), 'setting')} of {swept}"
    if [each.field for each in comparison.dimensions] == ["trace"]:
        title = f"{comparison.metric.heading} over {counted(len(standings.settings), 'trace')}"
    notes = [
        *legend_of(comparison, ["Improvement"] * bool(standings.rows[0].improvements)),
        *standings.omissions(),
    ]
    return title, summary_grid(comparison, standings), [*notes, _SEE_DETAIL]


def about_traces(results: Sequence[Result], *, whole_names: bool = False) -> dict[str, str]:
    first, traces = results[0], grouped(results, lambda result: result.trace)

    def mean(field: str) -> float:
        return statistics.fmean(getattr(result, field) for result in results)

    if len(traces) > 1:
        names = list(short_names(traces).values())
        facts = {"Traces": ", ".join(names[:12]) + f" and {len(names) - 12:,} more" * (len(names) > 12)}
    else:
        name = first.trace if whole_names else file_name(first.trace)
        facts = {"Trace": name + f" ({first.format} format)" * (not name.startswith(first.format))}
    # Merged results may have read one trace in several ways.
    if len(traces) == 1 and len({setting_of(result).options for result in results}) == 1:
        facts["Requests"] = f"{mean('requests'):,.0f}"
        if first.warmup:
            took = first.warmup_requests and first.warmup != str(first.warmup_requests)
            facts["Requests"] += f" after a warm-up of {first.warmup}"
            facts["Requests"] += f" ({counted(first.warmup_requests or 0, 'request')})," if took else ","
        facts["Requests"] += f" for {counted(round(mean('objects')), 'object')}"
        if first.capacity_unit == "bytes":
            facts["Requests"] += f" that total {format_size(mean('distinct_bytes'))}"
        facts["Clock"] = f"{first.clock}, for {format_duration(mean('duration'))}"
    if len(seeds := {result.seed for result in results}) > 1:
        facts["Seeds"] = f"means over {len(seeds):,}, with 95% confidence intervals"
    return facts


def first_requests(results: Sequence[Result]) -> str:
    """Rules can spare some of them, by storing what is written."""
    runs = grouped(results, lambda result: (setting_of(result), result.label)).values()
    most = max(map(len, runs))
    shares = [
        statistics.fmean(r.first_misses / r.requests for r in each) for each in runs if len(each) == most
    ]
    ends = dict.fromkeys(map(percent, (min(shares), max(shares))))
    return f"First requests, which miss in any cache: {' to '.join(ends)}"


def about_bound(rows: Sequence[Runs]) -> Iterator[str]:
    if (bound := mean_bound(max(rows, key=len))) is not None:
        yield f"Lower bound: no policy can have a mean below {format_duration(bound)}"


def legend_of(comparison: Comparison, headings: Sequence[str]) -> Iterator[str]:
    baseline, metric = comparison.baseline_name, comparison.metric
    if "Improvement" in headings and metric is MEAN:
        yield f"Improvement: the share of the total latency of {baseline} that a policy saves"
    elif "Improvement" in headings:
        verb = "raises" if metric.higher_is_better else "lowers"
        yield f"Improvement: the share by which a policy {verb} the {metric.title} of {baseline}"
    if GAP_CLOSED in headings:
        yield f"Gap closed: how far a policy gets from {baseline} towards the lower bound"


def legend_of_marks(results: Sequence[Result]) -> Iterator[str]:
    used = "".join(set(map(marks_of, results)))
    yield from (f"{mark} {meaning}" for mark, meaning in MARKS.items() if mark in used)
