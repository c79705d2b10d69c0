"""When it hurts: a few runs' timelines, each as a line of bars with its worst window."""

import statistics
from collections.abc import Mapping, Sequence

from vacdh._output.tables import BARS, Cell, Grid, Row
from vacdh._report.comparison import Comparison, Runs
from vacdh._report.timeline import Window, windows
from vacdh._results.metrics import Metric
from vacdh_core import format_duration

_MOST_BARS = 30
_SPARSE = 0.2
"""A window with less than this share of the usual number of requests."""


def over_time(comparison: Comparison, featured: Sequence[Runs], metric: Metric) -> dict[str, Grid]:
    """All rows share one scale, which starts at zero."""
    series = [(comparison.names(runs), runs, windows(runs, metric.field)) for runs in featured]
    if not (series := [each for each in series if _worst(each[2], metric)]):
        return {}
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
        rows.append(Row(name, list(map(Cell, texts))))
    first = series[0][2][0]
    title = f"{metric.heading} in windows of {format_duration(first.end - first.start)}"
    if per_bar > 1:
        title += f"; a bar is the worst of {per_bar:,} windows"
    return {title: Grid(comparison.titles, ["Over time", "Worst after\nthe start", "At", "Requests"], rows)}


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
