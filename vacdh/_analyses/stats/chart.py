"""A trace in four pictures: how soon objects are reused, their popularity and sizes, and its traffic."""

from collections.abc import Iterable, Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from numpy.typing import NDArray

from vacdh._analyses.breakdown import Gaps
from vacdh._output.charts import Chart, figure_of
from vacdh._output.figures import clock_unit, shortened
from vacdh._output.palette import COLOURS
from vacdh_core import format_duration, format_size
from vacdh_core._driver import Batch

_POINTS = 400
"""On a curve, however many objects there are."""
_MOST_WINDOWS = 256
_GAPS = np.unique(np.geomspace(1, 2**40, _POINTS).round().astype(np.int64))


class Traffic:
    """Requests in each window of time. The windows double in length whenever the trace outgrows them."""

    def __init__(self) -> None:
        self.window_ns = 10**9 // 512  # It doubles to whole seconds, so whole timestamps make no ripples.
        self.counts = np.zeros(_MOST_WINDOWS, np.int64)
        self.end_ns = 0

    def counted(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for batch in filter(len, batches):
            self.end_ns = int(batch.times[-1])
            while self.end_ns >= self.window_ns * _MOST_WINDOWS:
                self.counts = np.pad(self.counts.reshape(-1, 2).sum(axis=1), (0, _MOST_WINDOWS // 2))
                self.window_ns *= 2
            self.counts += np.bincount(batch.times // self.window_ns, minlength=_MOST_WINDOWS)
            yield batch


class Reuse:
    """How many requests come at most so many requests after the last one for their object."""

    def __init__(self) -> None:
        self.counts, self.gaps = np.zeros(len(_GAPS), np.int64), Gaps()

    def counted(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for batch in filter(len, batches):
            gaps = self.gaps.before(batch.objects)
            self.counts += np.bincount(np.searchsorted(_GAPS, gaps[gaps > 0]), None, len(_GAPS))
            yield batch


def stats_chart(
    name: str, unit: str, counts: NDArray[np.int64], sizes: NDArray[np.int64], traffic: Traffic, reuse: Reuse
) -> Figure:
    """`counts` and `sizes` have an entry for each object. Sizes that are all the same get no picture."""
    windows = f"Traffic, in windows of {format_duration(traffic.window_ns / 10**9)}"
    charts = [
        Chart(f"Reuse in {shortened(name, 50)}", lambda at: _draw_reuse(at.subplots(), reuse)),
        Chart("Popularity", lambda at: _draw_popularity(at.subplots(), counts)),
        Chart(windows, lambda at: _draw_traffic(at.subplots(), traffic)),
    ]
    if sizes.min() < sizes.max():
        charts.append(Chart("Sizes", lambda at: _draw_sizes(at.subplots(), counts, sizes, unit)))
    return figure_of(*charts)


def _draw_reuse(axes: Axes, reuse: Reuse) -> None:
    """The curve ends below 100% by the share of first requests."""
    shown = np.searchsorted(_GAPS, reuse.gaps.requests) + 1
    shares = 100 * reuse.counts.cumsum()[:shown] / reuse.gaps.requests
    axes.semilogx(_GAPS[:shown], shares, drawstyle="steps-post", color=COLOURS[0])
    axes.set(xlabel="Requests since the last one for the object", ylabel="Requests within that gap (%)")
    axes.set_ylim(0, 102)
    axes.xaxis.set_major_formatter("{x:,.10g}")
    axes.xaxis.set_minor_formatter("")


def _draw_popularity(axes: Axes, counts: NDArray[np.int64]) -> None:
    ranks = np.unique(np.rint(np.geomspace(1, len(counts), _POINTS)).astype(np.int64))
    axes.loglog(ranks, np.sort(counts)[-ranks], ".-", color=COLOURS[0], markersize=3)
    axes.set(xlabel="Rank of the object", ylabel="Requests for it")
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter("{x:,.10g}")
        axis.set_minor_formatter("")


def _draw_sizes(axes: Axes, counts: NDArray[np.int64], sizes: NDArray[np.int64], unit: str) -> None:
    limits = np.geomspace(sizes.min(), sizes.max(), _POINTS)
    places = np.minimum(np.searchsorted(limits, sizes), _POINTS - 1)
    weights = {"objects": None, "requests": counts, f"{unit} requested": counts * sizes.astype(np.float64)}
    for (label, weight), colour in zip(weights.items(), COLOURS, strict=False):
        below = np.bincount(places, weight, _POINTS).cumsum()
        axes.semilogx(limits, 100 * below / below[-1], drawstyle="steps-post", label=label, color=colour)
    axes.set(xlabel="Size of the object", ylabel="Share up to that size (%)", ylim=(0, 102))
    if sizes.max() < 100 * sizes.min():
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(lambda size, _: format_size(size) if unit == "bytes" else f"{size:,.0f}")
    axes.xaxis.set_minor_formatter("")


def _draw_traffic(axes: Axes, traffic: Traffic) -> None:
    """The last window is cut short by the end of the trace, and would look like a drop in traffic."""
    window = traffic.window_ns / 10**9
    counts = traffic.counts[: max(1, traffic.end_ns // traffic.window_ns)]
    unit, seconds = clock_unit(len(counts) * window)
    edges = np.arange(len(counts) + 1) * window / seconds
    axes.stairs(counts / window, edges, fill=True, color=COLOURS[0], alpha=0.6)
    axes.set(xlabel=f"Time since the first request ({unit})", ylabel="Requests a second", xlim=edges[[0, -1]])
    axes.yaxis.set_major_formatter("{x:,.10g}")
