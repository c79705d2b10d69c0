"""Phrases that the findings share."""

from collections.abc import Sequence

from vacdh._output.text import counted, listed, percent
from vacdh._report.comparison import Comparison
from vacdh._results.metrics import MEAN, Metric
from vacdh._results.seeds import Estimate


def improvement_in(metric: Metric) -> str:
    """Improvement alone always means the share of latency that is saved."""
    return "improvement" if metric is MEAN else f"improvement in {metric.title}"


def clearly(comparison: Comparison) -> str:
    return "clearly " if comparison.seeds > 1 else ""


def unseparated(comparison: Comparison, others: Sequence[str]) -> str:
    """Names those that the best does not clearly beat."""
    if not others:
        return ""
    if comparison.seeds > 1:
        return f"; but {comparison.seeds:,} seeds cannot tell it from {listed(others)}"
    return f"; {listed(others)} {'does' if len(others) == 1 else 'do'} as well"


def failures(count: float) -> str:
    return counted(round(count), "failed request") if count else "no failed request"


def p_value(chance: float, equals: str = "") -> str:
    return "<0.001" if chance < 0.001 else f"{equals}{chance:.3f}"


def with_margin(found: Estimate) -> str:
    margin = f" \N{PLUS-MINUS SIGN}{found.margin * 100:.1f}" if found.margin else ""
    return (percent(found.mean) if found.mean >= 0 else f"{found.mean:z.1%}") + margin
