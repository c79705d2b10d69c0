"""A picture of one object's real and estimated delays over time."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from vacdh._analyses.paper.delay.series import Series, thinned
from vacdh._analyses.paper.delay.views import ESTIMATES
from vacdh._output.figures import add_legend, house_style, panel_grid, save, shortened
from vacdh._output.files import StrPath
from vacdh._output.palette import GREY, look_of
from vacdh._results.metrics import SECONDS

_POLICIES = {"mad": "lru-mad", "va-cdh-mean": "va-cdh"}
"""Whose colour an estimate has, where their names differ."""


def write_estimates(delays: Series, path: StrPath) -> None:
    with house_style():
        save(estimates_figure({delays.trace: delays}), path)


def estimates_figure(by_title: Mapping[str, Series]) -> Figure:
    figure, panels = panel_grid(len(by_title))
    for axes, (title, delays) in zip(panels, by_title.items(), strict=True):
        _draw_estimates(axes, delays)
        axes.set_title(f"{shortened(title, 40)}\nobject {shortened(delays.object, 30)}")
    add_legend(figure, *panels)
    return figure


def _draw_estimates(axes: Axes, delays: Series) -> None:
    unit, scale = SECONDS.scale([float(delays.real.mean())])
    times, real = thinned(delays.times), thinned(delays.real) * scale
    dot = 2 if len(times) > 200 else 4
    axes.plot(times, real, "o", color=GREY, alpha=0.5, markersize=dot, markeredgewidth=0, label="real")
    for name, values in delays.estimates.items():
        axes.plot(
            times,
            thinned(values) * scale,
            color=look_of(_POLICIES.get(name, name)).colour,
            linestyle="--" if name == "va-cdh-mean" else "-",
            linewidth=1.2,
            marker="_" if len(times) == 1 else "",
            label=ESTIMATES[name],
        )
    typical = [np.median(values) for values in (delays.real, *delays.estimates.values())]
    if max(typical) > 8 * min(typical) > 0:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        # A rate from the first two requests can be wild, and would flatten all the rest.
        highest = max(real.max(), *(scale * np.quantile(each, 0.99) for each in delays.estimates.values()))
        axes.set_ylim(0, 1.08 * highest or 1)
    axes.set(xlabel="Time (s)", ylabel=f"Aggregate delay ({unit})")
