"""What all figures share: their style, their text and their files."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from vacdh._output.checks import plot_format
from vacdh._output.files import StrPath, atomic_write
from vacdh._output.text import printable
from vacdh._output.web import without_secrets

WIDTH = 10.0
"""Inches."""
_CLOCK_UNITS = [("d", 86400), ("h", 3600), ("min", 60), ("s", 1), ("ms", 1e-3)]
# Without dates, the same figure gives the same file.
_METADATA: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "figure.titlesize": 9.5,
    "font.size": 9,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 2.4,
    "lines.linewidth": 1.4,
    "lines.markersize": 5,
    "pdf.fonttype": 42,
    "savefig.dpi": 150,
    "svg.fonttype": "none",
    "svg.hashsalt": "vacdh",
    "text.parse_math": False,  # A name with dollar signs is no formula.
    "text.usetex": False,
}


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """Wrap the drawing of a figure. A notebook's own settings are left as they were."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from")
        yield


class _StyledFigure(Figure):
    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Some of the style applies only now, such as the kind of font that journals ask for."""
        with house_style():
            super().savefig(*arguments, **options)


def new_figure(height: float, width: float = WIDTH) -> Figure:
    return _StyledFigure(figsize=(width, height), layout="constrained")


def panel_grid(count: int) -> tuple[Figure, list[Axes]]:
    """A figure with so many panels, two to a row."""
    rows, columns = -(-count // 2), min(count, 2)
    figure = new_figure(0.5 + 3.1 * rows)
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def shortened(name: str, most: int = 44) -> str:
    """A user's text, fit to draw. Both ends stay, since paths differ at the end and labels at the start."""
    text = printable(without_secrets(name))
    kept = (most - 1) // 2
    return text if len(text) <= most else f"{text[:kept]}\N{HORIZONTAL ELLIPSIS}{text[-kept:]}"


def clock_unit(duration: float) -> tuple[str, float]:
    """The unit that suits an axis of so many seconds, and the seconds in it."""
    return next((each for each in _CLOCK_UNITS if duration >= 3 * each[1]), _CLOCK_UNITS[-1])


def add_legend(figure: FigureBase, *panels: Axes) -> None:
    """One legend for all the panels, to their right."""
    entries: dict[str, Any] = {}
    for axes in panels:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(handles=list(entries.values()), labels=list(entries), loc="outside right center")


def encoded(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=kind, metadata=_METADATA[kind])
    return content.getvalue()


def save(figure: Figure, path: StrPath) -> None:
    content = encoded(figure, plot_format(path))
    with atomic_write(path) as file:
        file.write(content)
