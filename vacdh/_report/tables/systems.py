"""The tables of a system: a line for each tier, and one for each event."""

import statistics
from collections.abc import Mapping, Sequence
from typing import Any

from vacdh._output.tables import Cell, Grid, Row
from vacdh._output.text import percent
from vacdh._report.comparison import Comparison, Runs
from vacdh._report.finding.events import event_in_words, worst_seed
from vacdh._report.settings import amount, spaced
from vacdh_core import format_duration


def tier_grid(comparison: Comparison, featured: Sequence[Runs]) -> dict[str, Grid]:
    if all(sum(tier["nodes"] for tier in runs[0].tiers) <= 1 for runs in featured):
        return {}
    rows, titles = [], [*comparison.titles, "Tier"] if len(featured) > 1 else ["Tier"]
    for runs in featured:
        for place, seeds in enumerate(zip(*(result.tiers for result in runs), strict=True), 1):
            tier = f"{place}. {spaced(seeds[0]['server']).split()[0]}"
            rows.append(
                Row([*comparison.names(runs), tier][-len(titles) :], _tier(seeds, runs[0].capacity_unit))
            )
    headings = ["Nodes", "Total\ncapacity", "Requests", "Hits", "Fetches", "Busiest\nnode"]
    if not Grid(titles, headings, rows).fits():  # The requests are the fetches of the tier before.
        del headings[2]
        rows = [Row(row.names, [*row.cells[:2], *row.cells[3:]]) for row in rows]
    return {"Each tier, from the clients to the origin": Grid(titles, headings, rows)}


def _tier(seeds: Sequence[Mapping[str, Any]], unit: str) -> list[Cell]:
    def mean(key: str) -> float:
        return statistics.fmean(each[key] or 0 for each in seeds)

    nodes, requests = seeds[0]["nodes"], mean("hits") + mean("delayed_hits") + mean("misses")
    texts = [f"{nodes:,}", amount(nodes * mean("capacity"), unit), f"{requests:,.0f}"]
    texts += [percent(mean("hits") / requests) if requests else "-", f"{mean('fetches'):,.0f}"]
    return list(map(Cell, [*texts, f"{mean('unevenness') - 1:+z.0%}" if nodes > 1 and requests else "-"]))


def event_grid(comparison: Comparison, featured: Sequence[Runs]) -> dict[str, Grid]:
    """The finding says all of this for a single run."""
    rows = [
        Row([*comparison.names(runs), event_in_words(event)], _aftermath(event))
        for runs in featured
        for event in worst_seed(runs).events
    ]
    grid = Grid([*comparison.titles, "Event"], ["Failed", "In the worst\nwindow", "Usual\nagain at"], rows)
    seeds = ", in the worst seed" if any(len(runs) > 1 for runs in featured) else ""
    return {f"After each event{seeds}": grid} if rows and len(featured) > 1 else {}


def _aftermath(event: Mapping[str, Any]) -> list[Cell]:
    worst, recovered = "-", "-" if event["usual_latency"] is None else "never"
    if window := event["worst"]:
        wait = f"{format_duration(window['mean_latency'])} mean"
        worst = f"{window['failed']:,} fail" if window["failed"] else wait
    if event["recovered"] is not None:
        recovered = format_duration(event["recovered"])
    return [Cell(f"{event['failed']:,}"), Cell(worst), Cell(recovered)]
