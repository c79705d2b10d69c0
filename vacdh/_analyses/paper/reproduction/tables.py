"""The tables of a reproduction, for the terminal and for the page."""

from collections.abc import Iterable, Iterator, Sequence

from vacdh._analyses.paper.delay.views import ESTIMATES
from vacdh._analyses.paper.reproduction.study import BATCHED, MEAN_ONLY, SIZE_BLIND, VA_CDH, Workload
from vacdh._analyses.paper.reproduction.verdicts import Claim, Lead, lead
from vacdh._output.tables import Grid, Row, plain_grid
from vacdh._results.seeds import grouped
from vacdh_core import format_duration

STEPS = {
    "Size": ("lru-mad", SIZE_BLIND),
    "Poisson mean": (MEAN_ONLY, "lru-mad"),
    "Variance": (VA_CDH, MEAN_ONLY),
    "Together": (VA_CDH, SIZE_BLIND),
    "Batch refresh": (BATCHED, VA_CDH),
}
"""Each is the lead of one policy over another."""

ABOUT_STEPS = (
    "LRU-MAD, as its published code has it, takes no account of size. Three steps turn it into VA-CDH: "
    "dividing by size, taking the mean from the Poisson formula (omega 0), and adding the variance term "
    "(omega 1). Each column shows what a step adds to the improvement over LRU. The paper can also be read "
    "as refreshing its rates only when the window fills; the last column shows what that would add."
)


def steps_of(workloads: Iterable[Workload]) -> Iterator[tuple[str, float, dict[str, Lead]]]:
    """For each workload and latency, what each step is worth."""
    for workload in workloads:
        for latency, results in grouped(workload.comparison, lambda result: result.latency or 0.0).items():
            yield workload.title, latency, {name: lead(results, *pair) for name, pair in STEPS.items()}


def steps_table(workloads: Iterable[Workload]) -> Grid:
    rows = [
        [title, format_duration(latency), *map(str, leads.values())]
        for title, latency, leads in steps_of(workloads)
    ]
    return plain_grid(["Workload", "Latency", *STEPS], rows)


def errors_table(workloads: Iterable[Workload]) -> Grid:
    rows = [
        [
            workload.title,
            format_duration(float(workload.delays.real.mean())),
            *(format_duration(errors["rmse"]) for errors in workload.delays.errors.values()),
        ]
        for workload in workloads
    ]
    return plain_grid(["Workload", "Real mean", *ESTIMATES.values()], rows)


def claims_table(claims: Sequence[Claim]) -> Grid:
    rows = [Row([claim.statement, claim.measurement, claim.verdict]) for claim in claims]
    return Grid(["The paper says", "Measured", "Verdict"], [], rows)
