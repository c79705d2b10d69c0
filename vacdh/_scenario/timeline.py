"""A run's figures window by window, for ``--timeline``."""

from collections.abc import Callable, Iterator
from typing import Any, Self

import attrs

from vacdh._scenario.amounts import duration_text
from vacdh_core import UsageError, format_duration, parse_duration
from vacdh_core._driver import MAX_TIME_NS, Batch, Totals

_MOST_IN_A_RUN, _MOST_IN_A_SWEEP = 100_000, 500_000
_COUNTS = (
    *("requests", "hits", "delayed_hits", "misses", "stale_hits", "fetches", "evictions"),
    *("bytes_requested", "bytes_fetched", "bytes_written"),
)
_AVERAGES = ("hit_ratio", "miss_ratio", "byte_miss_ratio", "mean_latency", "p99_latency")


@attrs.frozen
class Timeline:
    """The length of a window, and how many runs keep a list of them."""

    text: str
    nanoseconds: int
    runs: int

    @classmethod
    def parse(cls, given: object, runs: int) -> Self:
        text = duration_text(given)
        try:
            nanoseconds = parse_duration(text)
        except UsageError as error:
            raise UsageError(f"--timeline: {error}") from None
        if not 0 < nanoseconds <= MAX_TIME_NS:
            raise UsageError(f"--timeline takes a duration from 1ns to 146 years, such as 1min, not {text!r}")
        return cls(text, nanoseconds, runs)

    def check(self, trace: str, duration_ns: int) -> None:
        windows, most = (
            duration_ns // self.nanoseconds + 1,
            min(_MOST_IN_A_RUN, _MOST_IN_A_SWEEP // self.runs),
        )
        if windows > most:
            raise UsageError(
                f"--timeline {self.text} cuts {trace} into {windows:,} windows. A run has at most "
                f"{_MOST_IN_A_RUN:,}, and all the runs of a sweep {_MOST_IN_A_SWEEP:,}; give a window "
                f"longer than {format_duration(1.001 * duration_ns / most / 10**9)}"
            )


class Windows:
    """Cuts batches where windows end, and keeps an entry for each window.

    `split` gives the totals of what was replayed since it was last called.
    """

    def __init__(self, timeline: Timeline, split: Callable[[], Totals]) -> None:
        self._length_ns, self._split = timeline.nanoseconds, split
        self._entries: list[dict[str, Any]] = []

    def pieces(self, batch: Batch) -> Iterator[Batch]:
        """Replay each piece before asking for the next."""
        start = 0
        while start < len(batch):
            window = int(batch.times[start]) // self._length_ns
            if window > len(self._entries):
                self._add(self._split())
                while window > len(self._entries):
                    self._add(None)
            end = int(batch.times.searchsorted((window + 1) * self._length_ns))
            yield batch[start:end]
            start = end

    def finish(self, warmup_requests: int) -> list[dict[str, Any]]:
        self._add(self._split())
        before = 0
        for entry in self._entries:
            entry["warmup"] = before < warmup_requests
            before += entry["requests"]
        return self._entries

    def _add(self, totals: Totals | None) -> None:
        start_ns = len(self._entries) * self._length_ns
        entry: dict[str, Any] = {"start": start_ns / 10**9, "end": (start_ns + self._length_ns) / 10**9}
        entry |= {name: getattr(totals, name, 0) for name in _COUNTS}
        entry["total_latency"] = totals.total_latency_ns / 10**9 if totals else 0.0
        entry |= dict.fromkeys(_AVERAGES)
        if totals and totals.requests:
            entry.update(
                hit_ratio=totals.hits / totals.requests,
                miss_ratio=totals.misses / totals.requests,
                byte_miss_ratio=totals.bytes_fetched / totals.bytes_requested,
                mean_latency=entry["total_latency"] / totals.requests,
                p99_latency=totals.percentile(0.99),
            )
        self._entries.append(entry)
