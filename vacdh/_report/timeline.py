"""A metric over time, from the windows of results' timelines."""

import statistics

import attrs

from vacdh._report.comparison import Runs
from vacdh._results.seeds import grouped


@attrs.frozen
class Window:
    start: float
    end: float
    value: float | None
    """The mean over the seeds that have one. An empty window has no ratio and no latency."""
    is_warmup: bool


def windows(runs: Runs, field: str) -> list[Window]:
    entries = (entry for result in runs for entry in result.timeline or ())
    found = []
    for start, part in sorted(grouped(entries, lambda entry: entry["start"]).items()):
        values = [entry[field] for entry in part if entry.get(field) is not None]
        end, is_warmup = max(entry["end"] for entry in part), any(entry.get("warmup") for entry in part)
        found.append(Window(start, end, statistics.fmean(values) if values else None, is_warmup))
    return found
