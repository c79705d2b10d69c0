"""Traces whose batches a test chooses, and a naive program that says what the engine should get from them."""

from fractions import Fraction
from types import SimpleNamespace

import attrs
import numpy as np

from tests.support import REGISTRY, SECOND
from vacdh._traces.options import TraceOptions
from vacdh._traces.steps import selection
from vacdh._traces.trace import NeedsSpool, Trace
from vacdh_core import Rows


@attrs.define
class Batched:
    """Stands for a file that a format cuts into exactly these batches."""

    batches: list
    passes: int = 0
    format = SimpleNamespace(name="batched")
    skipped = ()
    notices = ()
    progress = None
    used_seed = is_folder = False
    file = "batched"

    def __enter__(self):
        self.passes += 1
        return self

    def __exit__(self, *_):
        pass

    def __iter__(self):
        return iter(self.batches)


def accept_batched(monkeypatch):
    real = selection.open_source
    monkeypatch.setattr(
        selection,
        "open_source",
        lambda source, *rest: source if isinstance(source, Batched) else real(source, *rest),
    )


def batched(times, ids=None, sizes=None, *, tick=0, size=1000):
    ids = np.arange(len(times)) if ids is None else ids
    rows = Rows(ids, times, sizes, tick_ns=tick)
    return Batched([rows[start : start + size] for start in range(0, len(rows), size)])


def trace_of(*sources, **options):
    return Trace(sources, TraceOptions(**options), REGISTRY)


def flattened(trace, batches):
    return [
        (time, trace.ids.name(number), size)
        for batch in batches
        for time, number, size in zip(
            batch.times.tolist(), batch.objects.tolist(), batch.sizes.tolist(), strict=True
        )
    ]


def replayed(trace):
    """(time, id, size) of each request, read the way a sweep reads."""
    try:
        return flattened(trace, trace.stream())
    except NeedsSpool:
        with trace.spool() as spool:
            return flattened(trace, spool.batches())


def times_of(*sources, **options):
    return [time for time, _, _ in replayed(trace_of(*sources, **options))]


def naive(requests, tick, clock="spread", rate=None, speedup="1", limit=None):
    """The model, on a list of (time, id, size) with Python's own integers."""
    requests = requests[:limit]
    if rate is not None:
        times = [j * SECOND // Fraction(rate) for j in range(len(requests))]
    else:
        requests = sorted(requests, key=lambda request: request[0])
        stamps = [time - requests[0][0] for time, _, _ in requests]
        length = tick if clock == "spread" else 0
        times = [t + stamps[:i].count(t) * length // stamps.count(t) for i, t in enumerate(stamps)]
    return [
        (time // Fraction(speedup), str(name), max(size, 1))
        for time, (_, name, size) in zip(times, requests, strict=True)
    ]
