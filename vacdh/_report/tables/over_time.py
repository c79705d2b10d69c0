"""When it hurts: a few runs' timelines, each as a line of bars with its worst window."""

import statistics
from collections.abc import Iterator, Mapping, Sequence

from vacdh._output.tables import BARS, Cell, Grid, Row
from vacdh._output.text import counted
from vacdh._report.comparison import Comparison, Runs, leaders
from vacdh._report.tables.cells import policy_name
from vacdh._report.timeline import Window, windows
from vacdh._results.metrics import Metric
from vacdh_core import format_duration

_MOST_RUNS, _MOST_BARS = 8, 30
_SPARSE = 0.2
"""A window with less than this share of the usual number of requests."""


def over_time(comparison: Comparison) -> tuple[str, Grid] | None:
    """A title and a table. All rows share one scale, which starts at zero."""
    metric, chosen = comparison.metric, list(_chosen(comparison))
    series = [(name, runs, windows(runs, metric.field)) for name, runs in chosen[:_MOST_RUNS]]
    if not (series := [each for each in series if _worst(each[2], metric)]):
        return None
    per_bar = -(-max(len(part) for _, _, part in series) // _MOST_BARS)
    bars = [_worst_of_each(part, per_bar, metric) for _, _, part in series]
    top = max(value or 0 for values in bars for value in values) or 1
    rows = []
    for (name, runs, part), values in zip(series, bars, strict=True):
        requests = {each.start: each.value or 0 for each in windows(runs, "requests")}
        worst = _worst(_telling(part, requests), metric) or _worst(part, metric)
        assert worst is not None
        line = "".join(
            " " if value is None else BARS[round(value / top * (len(BARS) - 1))] for value in values
        )
        texts = [line.ljust(max(map(len, bars))), metric.unit.format(worst.value or 0)]
        texts += [format_duration(worst.start), f"{requests[worst.start]:,.0f}"]
        rows.append(Row([name], list(map(Cell, texts))))
    first = series[0][2][0]
    title = f"{metric.heading} in windows of {format_duration(first.end - first.start)}"
    title += f"; a bar is the worst of {per_bar:,}" * (per_bar > 1)
    title += f"; the first {_MOST_RUNS} of {counted(len(chosen), 'run')}" * (len(chosen) > _MOST_RUNS)
    return title, Grid(["Run"], ["Over time", "Worst after\nthe start", "At", "Requests"], rows)


def _chosen(comparison: Comparison) -> Iterator[tuple[str, Runs]]:
    """The baseline of each setting, or else its best policy. If there is room, both."""
    for setting, by_policy in comparison.runs.items():
        labels = [comparison.baseline(setting) or "", leaders(by_policy, comparison.metric)[0]]
        labels = [label for label in dict.fromkeys(labels) if label in by_policy]
        where = [each.said(setting) for each in comparison.dimensions]
        for label in labels[: max(1, _MOST_RUNS // len(comparison.runs))]:
            who = [policy_name(by_policy[label][0])] * (comparison.compares_policies or not where)
            if by_policy[label][0].timeline:
                yield ", ".join([*where, *who]), by_policy[label]


def _telling(part: Sequence[Window], requests: Mapping[float, float]) -> list[Window]:
    """The first window is bad because the cache starts empty, and a nearly empty one can be by chance."""
    least = _SPARSE * statistics.median([count for count in requests.values() if count] or [0])
    return [each for each in part[1:] if not each.is_warmup and requests[each.start] >= least]


def _worst(part: Sequence[Window], metric: Metric) -> Window | None:
    known = (each for each in part if each.value is not None)
    return max(known, key=lambda each: metric.cost(each.value or 0), default=None)


def _worst_of_each(part: Sequence[Window], count: int, metric: Metric) -> list[float | None]:
    """A mean would hide a stampede."""
    found = (_worst(part[start : start + count], metric) for start in range(0, len(part), count))
    return [each.value if each else None for each in found]
