import time

from tests.support import REGISTRY
from trace_formats import Synthetic
from vacdh._run.bound import lower_bound
from vacdh._traces.options import TraceOptions
from vacdh._traces.trace import Trace
from vacdh_core._driver import FetchLatency, Simulation


def least_cpu_time(work):
    """The first call may compile."""
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def test_bound_against_a_va_cdh_run(report):
    workload = Synthetic(requests=10**6, objects=10**5, min_size=1000, max_size=10**5, rate=10**4)
    latency, policy = FetchLatency(10**7, 1e9), REGISTRY.policies.create("va-cdh")
    with Trace((workload,), TraceOptions(), REGISTRY).spool() as spool:
        capacity = spool.summary.distinct_bytes // 10

        def replay():
            simulation = Simulation(policy, capacity, latency)
            for batch in spool.batches():
                simulation.feed(batch)
            return simulation.totals().total_latency_ns / 1e9

        assert 0 < lower_bound(spool, capacity, latency).seconds < replay()
        bound, run = least_cpu_time(lambda: lower_bound(spool, capacity, latency)), least_cpu_time(replay)
    measured = f"{bound:.2f} s against {run:.2f} s"
    report("Lower bound against a VA-CDH run, 1M requests", measured, f"{bound / run:.1f}")
