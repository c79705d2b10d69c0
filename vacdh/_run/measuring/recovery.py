"""How bad things got after each event of a run, and when they were back to what they had been."""

import math
import statistics
from collections.abc import Callable, Sequence
from typing import Any

from vacdh_core import NEVER
from vacdh_core._driver import Event

Window = dict[str, Any]

_STEADY = 5
"""So many windows in a row must be usual, since one alone may be so by luck."""
_TOLERANCE, _DEVIATIONS = 1.25, 2.5
"""Usual is up to this many times the earlier mean, or this many standard deviations above it."""


def aftermaths(events: Sequence[Event], windows: Sequence[Window]) -> list[dict[str, Any]]:
    """Each event answers for the time until the next, and is held against the time before the first."""
    if not events:
        return []
    busy = [window for window in windows if window["requests"]]
    before = [window for window in busy if window["end"] <= events[0].at_ns / 1e9]
    before = before[len(before) // 2 :]  # The first half may still show a cold cache.
    return [_aftermath(event, _span(event, events, busy), before) for event in events]


def _span(event: Event, events: Sequence[Event], windows: Sequence[Window]) -> list[Window]:
    over_ns = event.at_ns if event.until_ns == NEVER else event.until_ns
    end = min((other.at_ns / 1e9 for other in events if other.at_ns > over_ns), default=math.inf)
    later = [window for window in windows if window["end"] > event.at_ns / 1e9]
    return [window for window in later if window["end"] <= end] or later[:1]


def _aftermath(event: Event, span: Sequence[Window], before: Sequence[Window]) -> dict[str, Any]:
    time, until = event.at_ns / 1e9, None if event.until_ns == NEVER else event.until_ns / 1e9
    after = [window for window in span if window["end"] > (until or time)]

    def back_at(*figures: Callable[[Window], float]) -> float | None:
        usual = zip(*(_is_usual_from(figure, after, before) for figure in figures), strict=True)
        first = next((window for window, each in zip(after, usual, strict=True) if all(each)), None)
        return max(float(first["start"]), until or time) if first else None

    requests = sum(window["requests"] for window in before)
    return {
        "event": event.kind,
        "time": time,
        "until": until,
        "failed": sum(window["failed"] for window in span),
        "usual_latency": sum(window["total_latency"] for window in before) / requests if before else None,
        "worst": max(span, key=lambda window: (window["failed"], window["mean_latency"]), default=None),
        "recovered": back_at(_failures, _wait) if before else None,
        "origin_recovered": back_at(_failures, _queue),
    }


def _wait(window: Window) -> float:
    return float(window["mean_latency"])


def _failures(window: Window) -> float:
    return float(window["failed"] / window["requests"])


def _queue(window: Window) -> float:
    return float(window["peak_queue"])


def _is_usual_from(
    figure: Callable[[Window], float], after: Sequence[Window], before: Sequence[Window]
) -> list[bool]:
    """For each window: whether it is usual, and so are the next few together, and all the rest together."""
    earlier, values = [*map(figure, before)] or [0.0], [*map(figure, after)]
    mean, deviation = statistics.fmean(earlier), statistics.pstdev(earlier)
    if figure is _queue:
        deviation = max(deviation, 1)  # Now and then a fetch waits at any origin that has a limit.
    sums = [0.0]
    for value in values:
        sums.append(sums[-1] + value)

    def is_usual(start: int, count: int) -> bool:
        count = min(count, len(values) - start)
        limit = max(_TOLERANCE * mean, mean + _DEVIATIONS * deviation / math.sqrt(min(count, _STEADY)))
        return (sums[start + count] - sums[start]) / count <= limit

    return [
        all(is_usual(start, count) for count in (1, _STEADY, len(values))) for start in range(len(values))
    ]
