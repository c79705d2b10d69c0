"""What was learnt of a site from its log, and where the simulation disagrees with that log."""

from collections.abc import Mapping, Sequence
from typing import Any

from vacdh._output.tables import Grid, plain_grid
from vacdh._output.text import counted, listed
from vacdh._results.records import Result
from vacdh_core import format_duration

_MOST_MISFITS = 8


def site_in_words(fit: Mapping[str, Any]) -> str:
    classes = fit.get("by_class", ())
    text = f"{counted(len(classes), 'class', 'classes')} of address"
    if private := [each["pattern"] for each in classes if each["ttl"] == "private"]:
        text += f", with {listed(private)} private"
    if unsure := sum(
        each["certainty"] not in ("logged", "sure") and each["ttl"] != "private" for each in classes
    ):
        text += f", and {unsure:,} with an uncertain TTL"
    return f"{text}. Simulated as {fit['server']}, it fits the log" if fit["holds"] else text


def class_grid(fit: Mapping[str, Any]) -> Grid:
    rows = []
    for each in fit["by_class"]:
        ttl = format_duration(each["ttl"]) if isinstance(each["ttl"], int | float) else each["ttl"] or "-"
        mean = format_duration(each["total_latency"] / each["requests"]) if each["requests"] else "-"
        counts = (f"{each[key]:,}" for key in ("requests", "fetches"))
        rows.append([each["pattern"], ttl, each["certainty"], *counts, mean])
    return plain_grid(["Class", "TTL", "How sure", "Requests", "Fetches", "Mean"], rows)


def misfit_grid(results: Sequence[Result]) -> dict[str, Grid]:
    """For one log. A page has a part for each."""
    rows = []
    for each in (results[0].fit or {}).get("classes", ())[:_MOST_MISFITS]:
        waits = (each["mean_latency"], each["logged_mean_latency"])
        counts = (f"{each[key]:,}" for key in ("fetches", "logged_fetches"))
        rows.append([each["pattern"], *counts, *("-" if at is None else format_duration(at) for at in waits)])
    grid = plain_grid(["Class", "Fetches", "as logged", "Mean wait", "as logged"], rows)
    is_alone = len({result.trace for result in results}) == 1
    return (
        {"Where the simulation of the log's own settings is furthest off": grid} if rows and is_alone else {}
    )
