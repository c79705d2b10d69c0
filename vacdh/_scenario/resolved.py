"""The amounts of a run that depend on its trace."""

import math

import attrs

from vacdh._scenario.amounts import Latency, Warmup
from vacdh._scenario.plan import Run
from vacdh._scenario.servers import is_ideal
from vacdh._traces.summary import Contents, Summary
from vacdh_core import NEVER, Rules, UsageError, format_duration
from vacdh_core._driver import MAX_SIZE, FetchLatency


@attrs.frozen
class Resolved:
    capacity: int
    latency: Latency
    fetch: FetchLatency
    warmup_requests: int
    warmup_ns: int
    rules: Rules
    is_ideal: bool
    """Whether the rules change nothing, so that the faster engine serves."""


def warmup_of(run: Run) -> Warmup:
    return run["warmup"] or Warmup()


def needs_whole_trace(run: Run) -> bool:
    """If not, the run can start before the trace has been read to its end."""
    capacity, timeline = run.capacity, run.conditions.timeline
    needs_totals = capacity.share or capacity.size == MAX_SIZE or warmup_of(run).share or timeline
    return bool(needs_totals or run.policy is None or run.policy.instance.sees_future)


def resolve(run: Run, summary: Summary) -> Resolved:
    """Raise `UsageError` if the run makes no sense on this trace."""
    resolved = resolve_early(run, summary.contents, summary.distinct_bytes, summary.requests)
    warmup = warmup_of(run)
    if resolved.warmup_requests >= summary.requests or warmup.nanoseconds > summary.duration_ns:
        raise UsageError(
            f"--warmup {warmup.text} leaves nothing to measure: {run.trace.name} has "
            f"{summary.requests:,} requests over {format_duration(summary.duration)}"
        )
    if run.conditions.timeline:
        run.conditions.timeline.check(run.trace.name, summary.duration_ns)
    if resolved.rules.ttl_ns is None and run["ttl"] is None and not summary.states_ttls:
        # An empty column of TTLs, as a live cache records it, lets nothing expire.
        return attrs.evolve(resolved, rules=attrs.evolve(resolved.rules, ttl_ns=NEVER))
    return resolved


def resolve_early(run: Run, contents: Contents, distinct_bytes: int = 0, requests: int = 0) -> Resolved:
    """With what the first rows tell, which is enough unless the run `needs_whole_trace`."""
    rules = run.server.rules_for(run["ttl"], contents)
    if rules.ttl_ns is None and not contents.ttls:
        raise UsageError(f"{run.trace.name} states no TTLs; give --ttl a value such as 60s")
    latency = run["latency"] or Latency.parse("trace" if contents.latencies else "10ms")
    if latency.nanoseconds is None and not contents.latencies:
        raise UsageError(f"{run.trace.name} has no latency column; give --latency a value such as 10ms")
    bandwidth = math.inf if latency.nanoseconds is None else run["bandwidth"].bytes_per_second
    law = run["latency_distribution"]
    seed = run.seed if law.by_object else 0  # Otherwise one lower bound serves every seed.
    return Resolved(
        run.capacity.resolve(distinct_bytes, run.trace.options.sample),
        latency,
        FetchLatency(latency.nanoseconds, bandwidth, law.name, law.sigma, law.by_object, seed),
        warmup_of(run).requests_of(requests),
        warmup_of(run).nanoseconds,
        rules,
        is_ideal(rules) and not contents.operations,
    )


def ample_capacity(summary: Summary, rules: Rules) -> int:
    """Stands in for no limit. A policy's ``capacity * 9 // 10`` would wrap round at the largest integer."""
    return min(max(2**50, 4 * (summary.bytes + rules.overhead * summary.objects)), MAX_SIZE)
