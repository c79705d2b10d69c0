"""Findings that rest on each policy's improvement over many settings."""

from vacdh._output.text import counted, listed
from vacdh._report.comparison import Comparison
from vacdh._report.finding.words import clearly, failures, improvement_in, p_value, with_margin
from vacdh._report.standings import SIGNIFICANT, Standings


def over_traces(comparison: Comparison) -> str:
    standings, metric = Standings(comparison), comparison.metric
    traces, count = len({setting.trace for setting in standings.settings}), len(standings.settings)
    scope = f"Over {counted(traces, 'trace')}" + (f" ({count:,} settings)" if count > traces else "")
    best, *others = standings.ranked
    name, baseline = best.example.label, comparison.baseline_name
    if not others:
        return f"{scope}, {name} has no rival that a real cache could run"
    if comparison.failures_decide and best.failed < (last := others[-1]).failed:
        against = f"against {last.failed:,.0f} for {last.example.label}"
        return f"{scope}, {name} does best, with {failures(best.failed)} {against}"
    if all(row.best_in == count for row in standings.ranked):
        return f"{scope}, no policy {clearly(comparison)}stands out in {metric.title}"
    if best.median is None:
        names = [row.example.label for row in standings.ranked if row.mean_rank == best.mean_rank]
        verb = "share" if len(names) > 1 else "has"
        return f"{scope}, {listed(names)} {verb} the best mean rank by {metric.title}, {best.mean_rank:.1f}"
    if best.median <= 0:
        return f"{scope}, no policy improves on the {metric.title} of {baseline} in most cases"
    worst = min(best.improvements, key=best.improvements.__getitem__)
    trace, *rest = (each.said(worst) for each in comparison.dimensions)
    where = f"{trace} at {', '.join(rest)}" if rest else trace
    text = f"{scope}, {name} has the greatest median {improvement_in(metric)} over {baseline}, "
    text += f"{best.median:+z.1%}, and its worst is {best.worst:+z.1%}, on {where}"
    if (chance := best.p_value) is None:
        return text
    verdict = "is unlikely to" if chance < SIGNIFICANT else "could"
    text += f". It wins on {counted(best.wins, 'trace')} and loses on {best.losses or 'none'}, "
    text += f"which {verdict} be chance (p {p_value(chance, equals='= ')})"
    if chance < SIGNIFICANT and (close := [row.example.label for row in standings.leaders[1:]]):
        text += f". These traces cannot tell it from {listed(close)}"
    return text


def about_other_policies(comparison: Comparison) -> str:
    """What it would be worth to replace the baseline, on average over the settings."""
    baseline = comparison.baseline_name
    best = next((row for row in Standings(comparison).ranked if row.example.label != baseline), None)
    if comparison.failures_decide or not best or not (found := best.mean):
        return ""
    if found.mean <= (found.margin or 0):
        return f"; changing to {best.example.label} would not {clearly(comparison)}help on average"
    return f"; changing to {best.example.label} would be a mean improvement of {with_margin(found)}"
