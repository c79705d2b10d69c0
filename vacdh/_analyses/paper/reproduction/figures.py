"""The paper's four figures, their data, and the page that shows them."""

from collections.abc import Sequence
from pathlib import Path

import attrs
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vacdh._analyses.paper.delay.charts import estimates_figure
from vacdh._analyses.paper.delay.series import SCHEMA
from vacdh._analyses.paper.reproduction import tables
from vacdh._analyses.paper.reproduction.study import BASELINES, BATCHED, VA_CDH, Workload
from vacdh._analyses.paper.reproduction.verdicts import standing
from vacdh._output.figures import add_legend, panel_grid, save, shortened
from vacdh._output.files import write_json
from vacdh._output.page import Page
from vacdh._report.charts.curves import draw_latency_saved
from vacdh._report.charts.panels import over_latency, over_parameter
from vacdh._report.results import Results
from vacdh._report.settings import capacity_of, latency_of
from vacdh._results.records import Result


@attrs.frozen
class Figures:
    """Writes each figure to the folder and adds it to the page."""

    folder: Path
    page: Page
    command: str

    def add_estimates(self, workloads: Sequence[Workload]) -> None:
        self.page.heading("1. Estimated against real aggregate delay")
        self.page.paragraph(
            "The charts show what a miss would cost at each request for the most requested object, delayed "
            f"hits included. A fetch takes {latency_of(workloads[0].sensitivity[0])}. VA-CDH's estimate is "
            "its mean plus one standard deviation. LAC's formula is a wait per request, not per miss, so it "
            "never exceeds one fetch. The table gives each estimate's root mean square error."
        )
        by_title = {workload.title: workload.delays for workload in workloads}
        data = {"schema": SCHEMA, "delays": [delays.to_dict() for delays in by_title.values()]}
        self._add("estimates", estimates_figure(by_title), "Aggregate delay over time", data)
        self.page.show(tables.errors_table(workloads))

    def add_comparison(self, name: str, heading: str, text: str, workloads: Sequence[Workload]) -> None:
        self.page.heading(heading)
        self.page.paragraph(text)
        if not workloads:
            return
        figure, panels = panel_grid(len(workloads))
        for axes, workload in zip(panels, workloads, strict=True):
            shown = [result for result in workload.comparison if result.label != BATCHED]
            draw_latency_saved(axes, shown, over_latency(shown), BASELINES)
            axes.set_title(f"{shortened(workload.title, 40)}\ncapacity {capacity_of(shown)}")
        add_legend(figure, *panels)
        results = [result for workload in workloads for result in workload.comparison]
        self._add(name, figure, "Improvement at each fetch latency", self._data(results))

    def add_sensitivity(self, workloads: Sequence[Workload]) -> None:
        self.page.heading("4. Sensitivity to omega and to the window")
        self.page.paragraph(
            f"One parameter of VA-CDH is varied. A fetch takes {latency_of(workloads[0].sensitivity[0])}. "
            "The level lines are the three best baselines on each workload."
        )
        figure, panels = panel_grid(2 * len(workloads))
        results: list[Result] = []
        for row, workload in enumerate(workloads):
            rivals = _best_baselines(workload, 3)
            for axes, parameter in zip(panels[2 * row :], ("omega", "window"), strict=False):
                draw_latency_saved(
                    axes, workload.over(parameter) + rivals, over_parameter(VA_CDH, parameter), BASELINES
                )
                axes.set_title(shortened(workload.title, 40))
            _align(panels[2 * row : 2 * row + 2])
            results += [result for result in workload.sensitivity if result.policy == VA_CDH]
            results += [result for result in workload.at_one_latency if result.label in BASELINES]
        add_legend(figure, *panels)
        self._add("sensitivity", figure, "Improvement at each omega and window", self._data(results))

    def _data(self, results: Sequence[Result]) -> object:
        """As `bench` writes it, so that `report` and `load_results` read it."""
        return Results(results, command=self.command).to_dict()

    def _add(self, name: str, figure: Figure, description: str, data: object) -> None:
        save(figure, self.folder / f"{name}.png")
        figure.set_layout_engine("none")  # Laying it out once is enough.
        save(figure, self.folder / f"{name}.pdf")
        write_json(data, self.folder / f"{name}.json")
        self.page.figure(figure, description)


def _align(panels: Sequence[Axes]) -> None:
    limits = [limit for axes in panels for limit in axes.get_ylim()]
    for axes in panels:
        axes.set_ylim(min(limits), max(limits))


def _best_baselines(workload: Workload, count: int) -> list[Result]:
    results = workload.at_one_latency
    leads = sorted(standing(results, VA_CDH, BASELINES).leads, key=lambda each: each.amount.mean)
    best = {each.rival for each in leads[:count]}
    return [result for result in results if result.label in best]
