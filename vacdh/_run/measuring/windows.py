"""A run's figures window by window, for ``--timeline`` and for events."""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from vacdh._results.metrics import FIGURES, measured

_FIGURES = [each for each in FIGURES.values() if each.in_windows]


def windows_of(
    counts: Mapping[str, Sequence[int]], length_ns: int, warmup_requests: int
) -> list[dict[str, Any]]:
    """From the engine's columns. Each figure is worked out for all windows at once."""
    totals = SimpleNamespace(**{name: np.array(column, object) for name, column in counts.items()})
    totals.prefix_hits = getattr(totals, "prefix_hits", np.full(len(totals.requests), None))
    totals.percentile = lambda _: totals.p99_latency_ns / 10**9
    starts, is_empty = np.arange(len(totals.requests), dtype=object) * length_ns, totals.requests == 0
    columns = {"start": starts / 10**9, "end": (starts + length_ns) / 10**9, **measured(totals, _FIGURES)}
    for each in _FIGURES:
        if each.ratio:
            part, whole = (columns[name] for name in each.ratio)
            is_unknown = is_empty | np.equal(part, None)  # type: ignore[call-overload]
            columns[each.field] = np.where(
                is_unknown, None, np.where(is_unknown, 0, part) / np.maximum(whole, 1)
            )
    columns["p99_latency"][is_empty] = None
    columns["warmup"] = np.cumsum(totals.requests) - totals.requests < warmup_requests
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]
