"""A trace in three pictures: the popularity of its objects, their sizes, and its traffic over time."""

from collections.abc import Iterable, Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from vacdh._output.figures import clock_unit, new_figure, shortened
from vacdh_core import format_duration, format_size
from vacdh_core._driver import Batch

_POINTS = 400
"""On a curve, however many objects there are."""
_MOST_WINDOWS = 256
_COLOURS = "#332288", "#CC6677", "#44AA99"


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


def stats_chart(name: str, counts: NDArray[np.int64], sizes: NDArray[np.int64], traffic: Traffic) -> Figure:
    """`counts` and `sizes` have an entry for each object. Sizes that are all the same get no picture."""
    figure, has_sizes = new_figure(6.4), sizes.min() < sizes.max()
    panels = figure.subplot_mosaic("PS;TT" if has_sizes else "P;T")
    figure.suptitle(shortened(name, 100), x=0.01, horizontalalignment="left")
    _draw_popularity(panels["P"], counts)
    if has_sizes:
        _draw_sizes(panels["S"], counts, sizes)
    _draw_traffic(panels["T"], traffic)
    return figure


def _draw_popularity(axes: Axes, counts: NDArray[np.int64]) -> None:
    ranks = np.unique(np.rint(np.geomspace(1, len(counts), _POINTS)).astype(np.int64))
    axes.loglog(ranks, np.sort(counts)[-ranks], ".-", color=_COLOURS[0], markersize=3)
    axes.set(title="Popularity", xlabel="Rank of the object", ylabel="Requests for it")
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter("{x:,.10g}")
        axis.set_minor_formatter("")


def _draw_sizes(axes: Axes, counts: NDArray[np.int64], sizes: NDArray[np.int64]) -> None:
    limits = np.geomspace(sizes.min(), sizes.max(), _POINTS)
    places = np.minimum(np.searchsorted(limits, sizes), _POINTS - 1)
    weights = {"objects": None, "requests": counts, "bytes requested": counts * sizes.astype(np.float64)}
    for (label, weight), colour in zip(weights.items(), _COLOURS, strict=True):
        below = np.bincount(places, weight, _POINTS).cumsum()
        axes.semilogx(limits, 100 * below / below[-1], drawstyle="steps-post", label=label, color=colour)
    axes.set(title="Sizes", xlabel="Size of the object", ylabel="Share up to that size (%)", ylim=(0, 102))
    axes.xaxis.set_major_formatter(lambda size, _: format_size(size))
    axes.xaxis.set_minor_formatter("")
    axes.legend(loc="upper left", handlelength=1.5)


def _draw_traffic(axes: Axes, traffic: Traffic) -> None:
    """The last window is cut short by the end of the trace, and would look like a drop in traffic."""
    window = traffic.window_ns / 10**9
    counts = traffic.counts[: max(1, traffic.end_ns // traffic.window_ns)]
    unit, seconds = clock_unit(len(counts) * window)
    edges = np.arange(len(counts) + 1) * window / seconds
    axes.stairs(counts / window, edges, fill=True, color=_COLOURS[0], alpha=0.6)
    axes.set_title(f"Traffic, in windows of {format_duration(window)}")
    axes.set(xlabel=f"Time since the first request ({unit})", ylabel="Requests a second", xlim=edges[[0, -1]])
    axes.yaxis.set_major_formatter("{x:,.10g}")
