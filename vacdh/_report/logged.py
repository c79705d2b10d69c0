"""What a log itself says of the real cache, and whether the simulated one is anything like it."""

from collections.abc import Iterator, Mapping, Sequence

from vacdh._output.text import listed, percent
from vacdh._report.settings import capacity_of
from vacdh._results.metrics import FETCHES, HIT_RATIO, MEAN
from vacdh._results.records import Result
from vacdh._results.seeds import grouped
from vacdh_core import format_duration

_FAR = 0.1
"""A share of the larger figure. The right settings predict a real server to within half of this."""
_SERVING_TIME = 0.001
"""Seconds. A log's durations include the time to send a hit, which no simulated wait does."""


def logged_figures(logged: Mapping[str, float | None]) -> dict[str, str]:
    """Those that the log shows, as text, by the names of a result's fields."""
    shown = ((metric, logged.get(metric.field)) for metric in (MEAN, HIT_RATIO, FETCHES))
    return {metric.field: metric.unit.format(value) for metric, value in shown if value is not None}


def logged_in_words(logged: Mapping[str, float | None]) -> str:
    forms = {"mean_latency": "mean latency {}", "hit_ratio": "{} hits", "fetches": "{} fetches"}
    return ", ".join(forms[name].format(value) for name, value in logged_figures(logged).items())


def about_logged(results: Sequence[Result]) -> Iterator[str]:
    """A notice for each log whose own figures are far from those of every run of the baseline."""
    comparable = (result for result in results if _is_comparable(result))
    for name, runs in grouped(comparable, lambda result: result.trace).items():
        nearest = min(runs, key=_distance)
        if _distance(nearest) <= _FAR:
            continue
        logged, simulated = (_in_words(*figures) for figures in zip(*_pairs(nearest), strict=True))
        who = nearest.label if len(runs) == 1 else f"the nearest run of {nearest.label}"
        yield f"{name}: the log shows {logged}, but {who} has {simulated}. {_advice(nearest)}"


def _is_comparable(result: Result) -> bool:
    """The traffic must be the log's own. A log with no cache status may be from a server with no cache."""
    return (
        (result.logged or {}).get("fetches") is not None
        and result.baseline in (None, result.label)
        and not any(map(result.arguments.get, ("rate", "sample", "ignore_size")))
        and result.arguments.get("speedup") in (None, 1)
    )


def _pairs(result: Result) -> list[tuple[float, float]]:
    """The logged and simulated fetches for each request, and mean waits if the latencies are the log's."""
    logged = result.logged or {}
    whole_log = result.requests + (result.warmup_requests or 0)
    pairs = [((logged["fetches"] or 0) / whole_log, result.fetches / result.requests)]
    if result.latency is None and (mean := logged.get("mean_latency")) is not None:
        pairs.append((mean, result.mean_latency))
    return pairs


def _distance(result: Result) -> float:
    slacks = (1 / result.requests, _SERVING_TIME)
    return max(
        abs(logged - simulated) / max(logged, simulated) if abs(logged - simulated) > slack else 0
        for (logged, simulated), slack in zip(_pairs(result), slacks, strict=False)
    )


def _in_words(fetches: float, mean: float | None = None) -> str:
    wait = "" if mean is None else f" and a mean wait of {format_duration(mean)}"
    return f"fetches for {percent(fetches)} of the requests{wait}"


def _advice(result: Result) -> str:
    wanted = ["its server (--server; see `vacdh list-servers`)"] * (result.server == "ideal")
    wanted += ["its time to live (--ttl)"] * (result.ttl == "none")
    capacity = f"(-c), which is {capacity_of([result])} here"
    if not wanted:
        return f"If this is meant to be the real cache, check --server, --ttl and the capacity {capacity}."
    return f"To simulate the real cache, give {listed([*wanted, f'its capacity {capacity}'])}."
