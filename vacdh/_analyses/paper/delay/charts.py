"""Pictures of the aggregate delay: its law, and one object's over time."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from vacdh._analyses.paper.delay.series import Series, thinned
from vacdh._analyses.paper.delay.views import ESTIMATES, conditions_of
from vacdh._output.figures import add_legend, house_style, new_figure, panel_grid, save, shortened
from vacdh._output.files import StrPath
from vacdh._report.charts.palette import BLACK, GREY, ROSE, look_of
from vacdh._results.metrics import SECONDS

if TYPE_CHECKING:
    from vacdh._analyses.paper.law import DelayDistribution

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


def write_law(law: "DelayDistribution", path: StrPath) -> None:
    unit, scale = SECONDS.scale([law.mean()])
    low, high = law.ppf([0.0001, 0.9999])
    margin = 0.05 * (high - low) or 0.5 * law.latency or 1e-3
    delays = np.linspace(max(low - margin, 0), high + margin, 800)
    with house_style():
        figure = new_figure(3.6)
        density, chance = figure.subplots(1, 2)
        density.plot(delays * scale, law.pdf(delays) / scale, color=BLACK, label="exact")
        chance.plot(delays * scale, law.cdf(delays), color=BLACK)
        if law.std():
            gaussian = law.gaussian()
            density.plot(delays * scale, gaussian.pdf(delays) / scale, "--", color=ROSE, label="Gaussian")
            chance.plot(delays * scale, gaussian.cdf(delays), "--", color=ROSE)
        if law.atom >= 0.0005:
            density.set_title(f"Not drawn: the {law.atom:.1%} that cost exactly one fetch")
        density.set(xlabel=f"Aggregate delay ({unit})", ylabel=f"Density (per {unit})")
        chance.set(xlabel=f"Aggregate delay ({unit})", ylabel="Share of misses that cost no more")
        figure.suptitle(f"What one miss costs: {conditions_of(law)}", x=0.01, horizontalalignment="left")
        add_legend(figure, density)
        save(figure, path)
