"""One comparison as one table, with its finding and what a reader needs to follow it."""

import statistics
from collections.abc import Iterator, Sequence

import attrs

from vacdh._output.tables import BEST, PLUS_MINUS, Answer
from vacdh._output.text import counted, listed, percent
from vacdh._report.comparison import Comparison, Runs
from vacdh._report.finding import finding
from vacdh._report.logged import logged_in_words
from vacdh._report.settings import MARKS, amount, marks_of, policy_name, shared_conditions
from vacdh._report.standings import Standings
from vacdh._report.tables.cells import LOGGED, unfinished
from vacdh._report.tables.listing import GAP_CLOSED, IMPROVEMENT, LOWER_BOUND, Listing
from vacdh._report.tables.matrix import Matrix
from vacdh._report.tables.over_time import over_time
from vacdh._report.tables.site import misfit_grid, site_in_words
from vacdh._report.tables.summary import breakdown, summary_grid
from vacdh._report.tables.systems import event_grid, tier_grid
from vacdh._results.metrics import FAILED, MEAN, SECONDS
from vacdh._results.names import file_name, short_names
from vacdh._results.records import Result
from vacdh._results.seeds import estimate, grouped, mean_bound, setting_of
from vacdh_core import format_duration

MOST_ROWS = 24
"""What a screen holds. A sweep that would need more is summed up."""
_TOO_MANY_ROWS = 60
"""A longer table is cut. One row for each installed policy is not too many."""
_MOST_FEATURED = 8
_SEE_ALL = "--csv and --detail have every run"


def answer(comparison: Comparison) -> Answer:
    found = _main_table(comparison)
    grid, notes, results = found.grid, list(found.notes), comparison.results
    if len(grid.rows) > _TOO_MANY_ROWS:
        notes.append(f"Only the first {MOST_ROWS} of {len(grid.rows):,} rows; {_SEE_ALL}")
        grid = attrs.evolve(grid, rows=grid.rows[:MOST_ROWS])
    featured = comparison.featured()
    shown = featured[:_MOST_FEATURED]
    more = misfit_grid(results) | tier_grid(comparison, shown) | event_grid(comparison, shown)
    more |= over_time(comparison, shown, comparison.metric)
    if any(result.failed for result in results):  # By its waits alone, an outage looks like a good time.
        more |= over_time(comparison, shown, FAILED)
    if more and len(shown) < len(featured):
        notes.append(f"The further tables show the first {len(shown)} of {len(featured):,} runs")
    if any(tier["nodes"] > 1 for runs in shown for tier in runs[0].tiers):
        notes.append("Busiest node: how many more requests it gets than the mean of its tier")
    if comparison.traces == 1:
        notes.append(first_requests(results))
    if any(cell.is_best for row in grid.rows for cell in row.cells):
        close = ", and those that chance alone may have put behind it"
        is_sampled = comparison.seeds > 1 or (comparison.traces > 1 and "Median" in grid.headings)
        notes.append(f"{BEST} the best of its column{close if is_sampled else ''}")
        if comparison.metric.unit is SECONDS and any(result.failed for result in results):
            notes.append("A run with more failures never wins on latency")
    if any(name.endswith(LOGGED) for row in grid.rows for name in row.names):
        whole = " over the whole log" if any(result.warmup for result in results) else ""
        notes.append(f"As logged: the real cache{whole}, which counts delayed hits as hits")
    if not any(note.startswith(PLUS_MINUS) for note in notes):
        notes += legend_of_margins(comparison)
    title = "; ".join(filter(None, [found.title, shared_conditions(results)]))
    return Answer(
        caution=comparison.caution,
        facts=about_traces(results),
        title=title if found.title else title[:1].upper() + title[1:],
        grid=grid,
        finding=finding(comparison),
        more={**found.more, **more},
        notes=[*notes, *legend_of_marks(results)],
    )


def _main_table(comparison: Comparison) -> Answer:
    if not comparison.dimensions:
        return _one_setting(comparison)
    if not comparison.compares_policies and len(comparison.settings) <= MOST_ROWS:
        return _one_policy(comparison)
    if comparison.compares_policies and comparison.traces > 1 and comparison.baselines:
        return _summed_up(comparison)
    matrix = Matrix(comparison)
    is_long = matrix.down and comparison.compares_policies and len(matrix.grid.rows) > MOST_ROWS
    if not is_long or comparison.caution:
        return _swept(comparison, matrix)
    if (own := comparison.of_servers_as_they_are()) and len(own.settings) <= MOST_ROWS:
        return attrs.evolve(_one_policy(own), notes=[f"Only the baseline is shown; {_SEE_ALL}"])
    return _summed_up(comparison)


def _one_setting(comparison: Comparison) -> Answer:
    (by_policy,) = comparison.runs.values()
    rows = list(comparison.best_first(by_policy).values())
    listing = Listing(comparison, rows)
    compared = listing.compared()
    notes = [*legend_of(comparison, compared), *about_bound(rows), *unfinished(rows)]
    return Answer(title="", grid=listing.fitted(compared), notes=notes)


def _one_policy(comparison: Comparison) -> Answer:
    rows = [runs for by_policy in comparison.runs.values() for runs in by_policy.values()]
    # A larger cache is no rival of a smaller one, so only choices have a best.
    are_rivals = all(each.is_choice for each in comparison.dimensions)
    listing = Listing(comparison, rows, comparison.titles, comparison.names, marks_best=are_rivals)
    title = "" if "Policy" in comparison.titles else f"Policy {policy_name(rows[0][0])}"
    return Answer(title=title, grid=listing.fitted([LOWER_BOUND] if listing.has_bound else []))


def _swept(comparison: Comparison, matrix: Matrix) -> Answer:
    notes = [f"Capacities: {', '.join(matrix.amounts)}"] if matrix.amounts else []
    rows = [runs for by_policy in comparison.runs.values() for runs in by_policy.values()]
    if comparison.seeds > 1 and not matrix.has_margins:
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
    unit = f" ({matrix.unit})" if matrix.unit and not matrix.has_unit else ""
    title = f"{comparison.metric.heading}{unit} by {listed([each.noun for each in matrix.across], most=8)}"
    return Answer(title=title, grid=matrix.grid, notes=notes + list(dict.fromkeys(unfinished(rows))))


def _summed_up(comparison: Comparison) -> Answer:
    standings, dimensions = Standings(comparison), comparison.dimensions
    scope = (
        f"{counted(len(standings.settings), 'setting')} of {listed([each.noun for each in dimensions], 8)}"
    )
    if [each.field for each in dimensions] == ["trace"]:
        scope = counted(len(standings.settings), "trace")
    title, notes = f"{comparison.metric.heading} over {scope}", list[str]()
    if standings.improved:
        title = f"Improvement in {comparison.metric.title}, over {scope}"
        cases = "traces" if standings.over_traces else "settings"
        notes += legend_of(comparison, [IMPROVEMENT])
        notes.append(f"Wins:losses: the {cases} in which it does better and worse than that")
    if standings.over_traces:
        notes.append(f"{PLUS_MINUS} the 95% confidence interval of the mean across the traces (Student's t)")
        notes.append("p: Wilcoxon's signed-rank test of the traces against the baseline, two-sided")
    notes += [*standings.omissions(), "--detail shows the figures of each setting"]
    return Answer(
        title=title, grid=summary_grid(standings), more=breakdown(comparison, standings), notes=notes
    )


def about_traces(results: Sequence[Result], *, whole_names: bool = False) -> dict[str, str]:
    first, traces = results[0], grouped(results, lambda result: result.trace)

    def mean(field: str) -> float:
        return statistics.fmean(getattr(result, field) for result in results)

    if len(traces) > 1:
        names = list(short_names(traces).values())
        facts = {"Traces": listed(names, most=12)}
    else:
        name = first.trace if whole_names else file_name(first.trace)
        facts = {"Trace": name if name.startswith(first.format) else f"{name} ({first.format} format)"}
    # Merged results may have read one trace in several ways.
    if len(traces) == 1 and first.clock and len({setting_of(result).options for result in results}) == 1:
        facts["Requests"] = f"{mean('requests'):,.0f}"
        if first.warmup:
            took = first.warmup_requests and first.warmup != str(first.warmup_requests)
            facts["Requests"] += f" after a warm-up of {first.warmup}"
            facts["Requests"] += f" ({counted(first.warmup_requests or 0, 'request')})," if took else ","
        facts["Requests"] += f" for {counted(round(mean('objects')), 'object')}"
        if first.capacity_unit != "objects":
            facts["Requests"] += f" that total {amount(mean('distinct_bytes'), first.capacity_unit)}"
        facts["Clock"] = f"{first.clock}, for {format_duration(mean('duration'))}"
    if len(traces) == 1 and first.fit and first.fit.get("by_class"):
        facts["Site"] = site_in_words(first.fit)
    if len(seeds := {result.seed for result in results}) > 1:
        facts["Seeds"] = f"each figure is a mean over {len(seeds):,}"
    return facts


def first_requests(results: Sequence[Result]) -> str:
    """Rules can spare some of them, by storing what is written."""
    runs = grouped(results, lambda result: (setting_of(result), result.label)).values()
    most = max(map(len, runs))
    shares = [
        statistics.fmean(r.first_misses / r.requests for r in each) for each in runs if len(each) == most
    ]
    ends = dict.fromkeys(map(percent, (min(shares), max(shares))))
    where = " at each node" if any(tier["nodes"] > 1 for run in results for tier in run.tiers[:1]) else ""
    return f"First requests{where}, which miss in any cache: {' to '.join(ends)}"


def about_bound(rows: Sequence[Runs]) -> Iterator[str]:
    if (bound := mean_bound(max(rows, key=len))) is not None:
        yield f"Lower bound: no policy can have a mean below {format_duration(bound)}"


def legend_of(comparison: Comparison, headings: Sequence[str]) -> Iterator[str]:
    baseline, metric = comparison.baseline_name, comparison.metric
    if IMPROVEMENT in headings and metric is MEAN:
        yield f"Improvement: the share of the total latency of {baseline} that a policy saves"
    elif IMPROVEMENT in headings:
        verb = "raises" if metric.higher_is_better else "lowers"
        yield f"Improvement: the share by which a policy {verb} the {metric.title} of {baseline}"
    if GAP_CLOSED in headings:
        yield f"Gap closed: how far a policy gets from {baseline} towards the lower bound"


def legend_of_margins(comparison: Comparison) -> Iterator[str]:
    if comparison.seeds > 1:
        yield f"{PLUS_MINUS} the 95% confidence interval over the seeds, which says nothing of other traces"


def legend_of_marks(results: Sequence[Result]) -> Iterator[str]:
    used = "".join(set(map(marks_of, results)))
    yield from (f"{mark} {meaning}" for mark, meaning in MARKS.items() if mark in used)
