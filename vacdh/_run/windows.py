"""A run's figures window by window, for ``--timeline``."""

from collections.abc import Callable, Iterator
from typing import Any

from vacdh._results.metrics import FIGURES, measured
from vacdh._scenario.timeline import Timeline
from vacdh_core._driver import Batch, Tally, Totals

_FIGURES = [each for each in FIGURES.values() if each.in_windows]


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
                    self._add(Tally().totals())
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

    def _add(self, totals: Totals) -> None:
        start_ns = len(self._entries) * self._length_ns
        entry: dict[str, Any] = {"start": start_ns / 10**9, "end": (start_ns + self._length_ns) / 10**9}
        entry |= measured(totals, _FIGURES)
        for each in _FIGURES:
            if each.ratio:
                entry[each.field] = entry[each.ratio[0]] / entry[each.ratio[1]] if totals.requests else None
        if not totals.requests:
            entry["p99_latency"] = None
        self._entries.append(entry)
