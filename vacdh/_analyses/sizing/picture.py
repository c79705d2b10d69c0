"""The answers of `vacdh.size` as a chart and a page."""

from collections.abc import Sequence

from matplotlib.figure import FigureBase

from vacdh._analyses.sizing.quantities import Quantity
from vacdh._analyses.sizing.records import Sizing
from vacdh._analyses.sizing.table import amount_of, answer, named
from vacdh._output.charts import Chart, draw_bars, figure_of, height_of_rows
from vacdh._output.figures import save
from vacdh._output.files import StrPath
from vacdh._output.page import Page
from vacdh._output.web import conclusion_of, tables_of
from vacdh._results.metrics import Target


def draw(
    sizings: Sequence[Sizing], target: Target, quantity: Quantity, plot: StrPath | None, html: StrPath | None
) -> None:
    def bars(part: FigureBase) -> None:
        lengths = {name: each._least or 0 for name, each in rows.items()}
        draw_bars(axes := part.subplots(), lengths, [amount_of(each, quantity) for each in rows.values()])
        axes.set(xticks=[], xlabel=f"Least {quantity.title}")

    rows = {", ".join(names): each for names, each in named(sizings, target)}
    found = answer(sizings, target, quantity)
    chart = Chart(found.title, bars, height_of_rows(list(rows)))
    if plot is not None:
        save(figure_of(chart), plot)
    if html is not None:
        page = Page(found.title.partition(", with ")[0])
        page.show(*conclusion_of(found))
        page.charts(chart)
        page.show(*tables_of(found))
        page.write(html)
