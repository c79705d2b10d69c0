"""From what a simulation counted to the record of a run."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import attrs

from vacdh._results.metrics import measured
from vacdh._results.records import Result
from vacdh._run.measuring.recovery import aftermaths
from vacdh._run.measuring.windows import windows_of
from vacdh._run.reading import Reading
from vacdh._scenario.plan import Run
from vacdh._scenario.resolved import (
    Resolved,
    resolve,
    shields_of,
)
from vacdh._traces.steps.selection import WRITE
from vacdh_core._driver import Totals


@attrs.define
class Replayed:
    """What a simulation came to."""

    compile_time: float
    compiled: bool = False
    fallback_reason: str | None = None
    replay_time: float = 0.0
    totals: Totals = attrs.field(init=False)
    counters: dict[str, int | float] = attrs.field(init=False)
    windows: dict[str, list[int]] | None = None


def result_of(run: Run, reading: Reading, replayed: Replayed) -> Result:
    assert run.policy is not None
    policy, summary, totals = run.policy.instance, reading.summary, replayed.totals
    resolved, warmup_requests = resolve(run, summary), summary.requests - totals.requests
    timeline = replayed.windows and windows_of(replayed.windows, resolved.window_ns, warmup_requests)
    is_adjusted = run.capacity.is_adjusted(summary.distinct_bytes)
    ignored_writes = summary.writes if resolved.rules.writes == "ignore" else 0
    unit = "tokens" if summary.contents.size_unit == "tokens" else "bytes"
    return Result(
        trace=run.trace.name,
        policy=policy.name,
        label=run.label,
        parameters=run.policy.parameters,
        capacity=resolved.capacity,
        capacity_unit="objects" if summary.bytes == summary.requests else unit,
        capacity_given=str(resolved.capacity) if is_adjusted else run.capacity.text,
        latency=resolved.latency.seconds,
        server=run.server.label,
        server_parameters=run.server.parameters,
        ttl=resolved.ttl,
        seed=run.seed,
        **measured(totals),
        tiers=[*_tiers(run, resolved, totals)],
        events=aftermaths(resolved.system.events, timeline or []),
        sees_future=bool(policy.sees_future),
        group=str(policy.group),
        package=run.policy.package,
        counters={**replayed.counters},
        compiled=replayed.compiled,
        read_time=reading.read_time,
        compile_time=replayed.compile_time + reading.take_compile_time(),
        replay_time=replayed.replay_time,
        format=summary.format,
        objects=summary.objects,
        distinct_bytes=summary.distinct_bytes,
        duration=summary.duration,
        skipped=dict(Counter(summary.skipped) + Counter({WRITE: ignored_writes})),
        clock=summary.clock,
        bandwidth=resolved.fetch.bandwidth if math.isfinite(resolved.fetch.bandwidth) else None,
        latency_distribution=run["latency_distribution"].text,
        warmup=run["warmup"] and run["warmup"].text,
        warmup_requests=warmup_requests,
        timeline=timeline or None,
        logged=summary.logged.figures() if summary.logged else None,
        sample=run.trace.options.sample,
        arguments=run.arguments()
        | {"latency": resolved.latency.text}
        | ({"start": "empty"} if resolved.treatment and run.conditions.starts_empty else {})
        | ({"capacity": None} if is_adjusted else {}),
    )


def _tiers(run: Run, resolved: Resolved, totals: Totals) -> Iterator[dict[str, Any]]:
    names = [(run.server, run.label), *((each.server, each.policy.label) for each in shields_of(run))]
    first = resolved.rules.nodes, resolved.capacity, 0
    sizes = [first, *((each.rules.nodes, each.capacity, each.hop_ns) for each in resolved.system.shields)]
    for (server, policy), (nodes, capacity, hop_ns), counts in zip(names, sizes, totals.tiers, strict=True):
        described = {"server": server.label, "policy": policy, "nodes": nodes, "capacity": capacity}
        counted = {
            name: getattr(counts, name)
            for name in ("hits", "delayed_hits", "misses", "fetches", "unevenness")
        }
        yield described | {"hop": hop_ns / 10**9} | counted
