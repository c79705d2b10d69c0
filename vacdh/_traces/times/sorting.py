"""A stable merge sort by time, on disk."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from vacdh._traces.requests import RequestFile, Requests, concatenate

RUN_LENGTH = 2**20
"""Requests sorted in memory at once."""
FAN_IN = 16
"""Runs merged at once."""


@contextlib.contextmanager
def sorted_by_time(batches: Iterable[Requests]) -> Iterator[Iterator[Requests]]:
    """Read all of `batches` on entry, then give their requests by time, equal times in their old order."""
    with contextlib.ExitStack() as files:
        file = files.enter_context(RequestFile())
        bounds = _write_runs(([run.in_time_order()] for run in _gathered(batches)), file)
        while len(bounds) - 1 > FAN_IN:
            with file as shorter:
                file = files.enter_context(RequestFile())
                groups = [bounds[first : first + FAN_IN + 1] for first in range(0, len(bounds) - 1, FAN_IN)]
                bounds = _write_runs((_merged(shorter, group) for group in groups), file)
        yield _merged(file, bounds) if len(bounds) > 2 else file.read()


def _gathered(batches: Iterable[Requests]) -> Iterator[Requests]:
    run: list[Requests] = []
    length = 0
    for batch in batches:
        run.append(batch)
        length += len(batch)
        if length >= RUN_LENGTH:
            yield concatenate(run)
            run, length = [], 0
    if run:
        yield concatenate(run)


def _write_runs(runs: Iterable[Iterable[Requests]], file: RequestFile) -> list[int]:
    """Where each run starts in the file, and where the last one ends."""
    bounds = [0]
    for run in runs:
        for requests in run:
            file.append(requests)
        bounds.append(len(file))
    return bounds


def _merged(file: RequestFile, bounds: list[int]) -> Iterator[Requests]:
    runs = [file.read(start, stop) for start, stop in itertools.pairwise(bounds)]
    heads = {run: next(batches) for run, batches in enumerate(runs)}
    while heads:
        # Nothing still on disk comes before the head that ends first. On a tie the earlier run leads.
        horizon, leader = min((head.times[-1], run) for run, head in heads.items())
        ready = []
        for run, head in list(heads.items()):
            cut = int(np.searchsorted(head.times, horizon, side="right" if run <= leader else "left"))
            ready.append(head[:cut])
            heads[run] = head[cut:]
        if (following := next(runs[leader], None)) is None:
            del heads[leader]
        else:
            heads[leader] = following
        yield concatenate(ready).in_time_order()
