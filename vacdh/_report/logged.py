"""What a log itself says of the real cache, and whether the simulated one is anything like it."""

from collections.abc import Iterator, Mapping, Sequence

from vacdh._output.text import percent
from vacdh._results.metrics import COLUMNS
from vacdh._results.records import Result
from vacdh._results.seeds import grouped
from vacdh_core import format_duration

_FAR = 0.1
"""A share of the larger figure. The right settings predict a real server to within half of this."""
_SERVING_TIME = 0.001
"""Seconds. A log's durations include the time to send a hit, which no simulated wait does."""


def logged_in_words(logged: Mapping[str, float | None]) -> str:
    shown = ((each, logged.get(each.field)) for each in COLUMNS.values())
    return ", ".join(f"{each.heading.lower()} {each.unit.format(at)}" for each, at in shown if at is not None)


def about_logged(results: Sequence[Result]) -> Iterator[str]:
    """A warning for each log that is far from every run of the baseline, where no fit has been judged."""
    for name, runs in grouped(filter(_is_comparable, results), lambda result: result.trace).items():
        nearest = min(runs, key=_distance)
        if _distance(nearest) > _FAR and not any(result.fit for result in results if result.trace == name):
            logged, simulated = (_in_words(*figures) for figures in zip(*_pairs(nearest), strict=True))
            yield (
                f"Warning: {name}: the log shows {logged}, but {nearest.label} has {simulated}. "
                "To simulate the real cache, give its --server and its capacity."
            )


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
