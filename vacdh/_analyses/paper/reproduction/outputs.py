"""The folder that a reproduction leaves."""

from collections.abc import Sequence
from pathlib import Path

import attrs

from vacdh._analyses.paper.delay.series import SCHEMA
from vacdh._analyses.paper.reproduction import tables
from vacdh._analyses.paper.reproduction.figures import Figures
from vacdh._analyses.paper.reproduction.study import PAPERS_CAPACITY, SMALL_TRACE_CAPACITY, Workload
from vacdh._analyses.paper.reproduction.verdicts import METHOD, Claim
from vacdh._output.figures import house_style
from vacdh._output.files import write_json
from vacdh._output.page import Page
from vacdh._output.tables import facts
from vacdh._version import __version__

PAGE = "index.html"


def write_folder(
    folder: Path,
    workloads: Sequence[Workload],
    claims: Sequence[Claim],
    settings: dict[str, str],
    notices: Sequence[str],
    command: str,
) -> None:
    page = Page("The VA-CDH paper, reproduced")
    page.paragraph(
        "These are the experiments of Jiang, Ma and Wang, VA-CDH: A Variance-Aware Method to Optimize "
        f"Latency for Caching with Delayed Hits (arXiv:2504.20335), run with vacdh {__version__}. "
        "The paper does not give the Zipf exponent, the arrival rate, the Pareto shape or the bandwidth, so "
        "a disagreement may come from those choices. The verdicts are at the end."
    )
    page.show(facts(settings))
    if command:
        page.command(command)
    with house_style():
        _add_figures(Figures(folder, page, command), workloads)
    page.heading("What each idea is worth")
    page.paragraph(tables.ABOUT_STEPS)
    page.show(tables.steps_table(workloads))
    page.bullets("Notes", notices)
    page.heading("The paper's claims")
    page.paragraph(METHOD)
    page.show(tables.claims_table(claims))

    steps = [
        {"workload": title, "latency": latency, "policy": label, "rival": rival, **attrs.asdict(lead.amount)}
        for title, latency, leads in tables.steps_of(workloads)
        for (label, rival), lead in zip(tables.STEPS.values(), leads.values(), strict=True)
    ]
    summary = {"schema": SCHEMA, "version": __version__, "command": command, "settings": settings}
    summary |= {"claims": [attrs.asdict(claim) for claim in claims], "leads": steps, "notices": list(notices)}
    write_json(summary, folder / "claims.json")
    page.write(folder / PAGE)


def _add_figures(figures: Figures, workloads: Sequence[Workload]) -> None:
    traces = [workload for workload in workloads if not workload.is_synthetic]
    figures.add_estimates(workloads)
    figures.add_comparison(
        "synthetic",
        "2. The synthetic workload",
        "Each seed draws other sizes, arrivals and requests. With several seeds, markers are means and "
        "bars are 95% confidence intervals. They are wide because the sizes of the few hottest objects "
        "move all policies together; the verdicts compare seed by seed.",
        [workload for workload in workloads if workload.is_synthetic],
    )
    figures.add_comparison(
        "traces",
        "3. Real traces",
        f"Unless another was asked for, the capacity is the paper's {PAPERS_CAPACITY} if a trace has at "
        f"least twice as many distinct bytes, and otherwise {SMALL_TRACE_CAPACITY} of them."
        if traces
        else "No trace was given. To add some: vacdh reproduce --out DIR TRACE...",
        traces,
    )
    figures.add_sensitivity(workloads)
