"""The author's own trace, as one more case."""

import itertools
from typing import Any

from vacdh._authoring.contract.cases import MILLISECOND, Case, Row
from vacdh._plugins import load_registry
from vacdh._scenario.capacities import Capacity
from vacdh._traces.options import TraceOptions
from vacdh._traces.sources import as_sources
from vacdh._traces.trace import Trace

MOST_REQUESTS = 100_000
"""Each is replayed several times in Python."""

_USUAL_LATENCY_NS = 10 * MILLISECOND


def own_case(trace: Any, format: str | None, capacity: str | int) -> Case:
    options = TraceOptions(format=format, limit=MOST_REQUESTS)
    room, rows = Capacity.parse(capacity), list[Row]()
    with Trace(as_sources(trace), options, load_registry()).spool() as spool:
        for batch in spool.batches():
            usual = itertools.repeat(_USUAL_LATENCY_NS)
            latencies = usual if batch.latencies is None else batch.latencies.tolist()
            rows += map(Row, batch.times.tolist(), batch.objects.tolist(), batch.sizes.tolist(), latencies)
        return Case(tuple(rows), room.resolve(spool.summary.distinct_bytes, None))
