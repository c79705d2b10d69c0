"""A chart as something that can be drawn anywhere: alone, beside others in a picture, or on a page."""

import textwrap
from collections.abc import Callable, Mapping, Sequence

import attrs
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase, SubFigure
from matplotlib.ticker import FixedLocator

from vacdh._output.figures import WIDTH, house_style, new_figure, shortened
from vacdh._output.palette import INDIGO

_LETTER = 0.068
"""Inches: about the width of a letter or a digit."""
_LINE = 0.17
"""Inches: the height of a line of text."""


@attrs.frozen
class Chart:
    """It is half as wide as a picture, so that it can still be read on a phone."""

    title: str
    draw: Callable[[FigureBase], object]
    """Adds the axes. What is labelled in the first of them gets a legend underneath."""
    height: float = 2.9
    """Inches, without the title and the legend."""
    legend: Sequence[str] = ()
    """The names that the legend will have, to make room for them."""


def figure_of(*charts: Chart, size: tuple[float, float] | None = None, note: str = "") -> Figure:
    """The charts, two to a row. With a `size` in inches they have no titles, as a paper has its captions."""
    columns = min(len(charts), 2)
    width = size[0] / columns if size else WIDTH / 2
    titles = [_wrapped(chart.title, width) for chart in charts]
    wanted = [
        chart.height
        + _LINE * (title.count("\n") + 1 + -(-len(chart.legend) // _columns(chart.legend, width)))
        for chart, title in zip(charts, titles, strict=True)
    ]
    heights = [max(wanted[start : start + columns]) for start in range(0, len(charts), columns)]
    with house_style():
        figure = new_figure(size[1] if size else sum(heights), width * columns)
        parts: list[Figure | SubFigure] = [figure]
        if columns > 1:
            parts = list(figure.subfigures(len(heights), columns, squeeze=False, height_ratios=heights).flat)
        for part, chart, title in zip(parts, charts, titles, strict=False):
            chart.draw(part)
            if not size:
                part.suptitle(title, x=0.02, horizontalalignment="left")
            handles, names = part.get_axes()[0].get_legend_handles_labels()
            if names:
                part.legend(handles, names, loc="outside lower center", ncols=_columns(names, width))
        if note:
            figure.supxlabel(note)
    return figure


def _wrapped(title: str, width: float) -> str:
    return "\n".join(textwrap.fill(line, int(width / _LETTER / 1.08)) for line in title.split("\n"))


def _columns(names: Sequence[str], width: float) -> int:
    return max(1, int(width / (0.6 + _LETTER * max(map(len, names), default=0))))


def drawn_name(name: str) -> str:
    # Matplotlib keeps labels that start with an underscore out of legends.
    return f" {shortened(name, 60)}" if name.startswith("_") else shortened(name, 60)


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Give each name a row, from the top."""
    lines = (textwrap.fill(shortened(name, 52), 26, break_on_hyphens=False) for name in names)
    axes.set_yticks(range(len(names)), list(lines))
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(visible=False, axis="y")
    axes.locator_params(axis="x", nbins=5)
    axes.xaxis.set_major_formatter("{x:,.10g}")


def height_of_rows(names: Sequence[str]) -> float:
    return 0.8 + len(names) * (0.26 if max(map(len, names)) <= 26 else 0.42)


def draw_bars(
    axes: Axes,
    values: Mapping[str, float],
    labels: Sequence[str],
    colours: Sequence[str] = (INDIGO,),
    margins: Sequence[float] = (),
) -> None:
    """A bar for each name, with a label at its end."""
    name_rows(axes, list(values))
    errors = margins if any(margins) else None
    bars = axes.barh(
        range(len(values)), list(values.values()), 0.7, xerr=errors, color=colours, ecolor="#555"
    )
    axes.bar_label(bars, labels, padding=4, bbox={"color": "white", "pad": 0.5})
    axes.set_xlim(0, 1.35 * axes.dataLim.x1 or 1)


class RoomyTicks(FixedLocator):
    """A tick at each of these values, as far as their labels have room once the axis has its size."""

    def __init__(self, labels: Mapping[float, str]) -> None:
        super().__init__(sorted(labels))
        self._labels = labels

    def __call__(self) -> list[float]:
        axes, ticks, edge = self.axis.axes, list[float](), float("inf")  # type: ignore[union-attr]
        for value in sorted(self._labels, reverse=True):
            middle = axes.get_xaxis_transform().transform((value, 0))[0] / axes.figure.dpi
            half = (len(self._labels[value]) + 1) * _LETTER / 2
            if middle + half <= edge:
                ticks.insert(0, value)
                edge = middle - half
        return ticks
