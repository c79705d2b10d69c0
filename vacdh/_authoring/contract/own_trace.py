"""The author's own trace, as one more case."""

from typing import Any

import numpy as np

from vacdh._authoring.contract.cases import MILLISECOND, Case, Row
from vacdh._plugins import load_registry
from vacdh._scenario.capacities import Capacity
from vacdh._traces.options import TraceOptions
from vacdh._traces.sources import as_sources
from vacdh._traces.trace import Trace
from vacdh_core import GET

MOST_REQUESTS = 100_000
"""Each is replayed several times in Python."""

_USUAL_LATENCY_NS = 10 * MILLISECOND


def own_case(trace: Any, format: str | None, capacity: str | int) -> Case:
    options = TraceOptions(format=format, limit=MOST_REQUESTS)
    room, rows = Capacity.parse(capacity), list[Row]()
    with Trace(as_sources(trace), options, load_registry()).spool() as spool:
        for batch in spool.batches():
            latencies = _USUAL_LATENCY_NS if batch.latencies is None else batch.latencies
            depths = 0 if batch.depths is None else batch.depths
            columns = np.broadcast_arrays(batch.times, batch.objects, batch.sizes, latencies, GET, depths)
            rows += map(Row._make, np.column_stack(columns).tolist())
        return Case(tuple(rows), room.resolve(spool.summary.distinct_bytes, None))
