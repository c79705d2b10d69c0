"""Findings that rest on each policy's mean improvement over many settings."""

from collections.abc import Sequence

from vacdh._output.text import counted, listed
from vacdh._report.comparison import Comparison, is_clearly_below
from vacdh._report.finding.words import clearly, improvement_in, unseparated, with_margin
from vacdh._report.standings import Standing, Standings
from vacdh._results.seeds import Estimate, estimate_of


def over_traces(comparison: Comparison) -> str:
    standings, metric = Standings(comparison), comparison.metric
    traces, count = len({setting.trace for setting in standings.settings}), len(standings.settings)
    scope = f"Over {counted(traces, 'trace')}" + f" ({count:,} settings)" * (count > traces)
    best, *others = (row for row in standings.rows if row.mean_rank is not None)
    name, baseline = best.example.label, comparison.baseline_name
    if not others:
        return f"{scope}, {name} has no rival that a real cache could run"
    if all(row.wins == count for row in (best, *others)):
        return f"{scope}, no policy {clearly(comparison)}stands out in {metric.title}"
    if best.mean is None or best.worst is None:
        shared = [row.example.label for row in others if row.mean_rank == best.mean_rank]
        return (
            f"{scope}, {listed([name, *shared])} {'share' if shared else 'has'} the best mean rank by "
            f"{metric.title}, {best.mean_rank:.1f}{', by the means of the seeds' * (comparison.seeds > 1)}"
        )
    if best.mean <= 0:
        return f"{scope}, no policy improves on the {metric.title} of {baseline} on average"
    worst = min(best.improvements, key=best.improvements.__getitem__)
    trace, *rest = (each.said(worst) for each in comparison.dimensions)
    where = f"on {trace}" + f" at {', '.join(rest)}" * bool(rest)
    rivals = unseparated(comparison, _close(best, others, baseline))
    return (
        f"{scope}, {name} has the greatest mean {improvement_in(metric)} over {baseline}, {best.mean:+z.1%}, "
        f"and its worst is {best.worst:+z.1%}, {where}{rivals}"
    )


def _close(best: Standing, others: Sequence[Standing], baseline: str) -> list[str]:
    """Those that the best does not clearly beat. The baseline matters most, and comes first."""
    labels = [
        row.example.label
        for row in others
        if not (row.by_seed and best.by_seed and is_clearly_below(row.by_seed, best.by_seed))
    ]
    return sorted(labels, key=lambda label: label != baseline)


def about_other_policies(comparison: Comparison) -> str:
    """What it would be worth to replace the baseline, on average over the settings."""
    baseline = comparison.baseline_name
    rows = Standings(comparison).rows
    others = [row for row in rows if row.mean_rank is not None and row.example.label != baseline]
    if not others or not others[0].by_seed:
        return ""
    best = others[0]
    found = Estimate(best.mean or 0, estimate_of(list(best.by_seed.values())).margin)
    if found.mean <= (found.margin or 0):
        return f"; no other policy {clearly(comparison)}improves on {baseline} on average"
    return f"; changing to {best.example.label} would be a mean improvement of {with_margin(found)}"
