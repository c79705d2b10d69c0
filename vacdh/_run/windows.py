"""A run's figures window by window, for ``--timeline``."""

from typing import Any

from vacdh._results.metrics import FIGURES

_FIGURES = [each for each in FIGURES.values() if each.in_windows]


def entries(columns: dict[str, list[int]], length_ns: int, warmup_requests: int) -> list[dict[str, Any]]:
    windows, before = [], 0
    for place, requests in enumerate(columns["requests"]):
        entry: dict[str, Any] = {"start": place * length_ns / 10**9, "end": (place + 1) * length_ns / 10**9}
        for each in _FIGURES:
            if each.field in columns:
                entry[each.field] = columns[each.field][place]
            elif f"{each.field}_ns" in columns:
                entry[each.field] = columns[f"{each.field}_ns"][place] / 10**9
        for each in _FIGURES:
            if each.ratio:
                entry[each.field] = entry[each.ratio[0]] / entry[each.ratio[1]] if requests else None
        if not requests:
            entry["p99_latency"] = None
        entry["warmup"] = before < warmup_requests
        before += requests
        windows.append(entry)
    return windows
