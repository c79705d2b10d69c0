"""What a run comes to on its trace: its amounts, its rules, and the system around its first tier."""

import math
from collections.abc import Mapping
from typing import Any

import attrs

from vacdh._scenario.amounts import Latency, Warmup
from vacdh._scenario.capacities import Capacity
from vacdh._scenario.plan import Run
from vacdh._scenario.servers import LOG, ServerSpec, Ttl, ttl_text
from vacdh._scenario.systems import Shield, surroundings
from vacdh._scenario.timeline import window_for_events
from vacdh._traces.summary import Contents, Summary
from vacdh._traces.treatment import Treatment
from vacdh_core import NEVER, Rules, UsageError, format_duration
from vacdh_core._driver import MAX_SIZE, MOST_NODES, FetchLatency, System, Tier


@attrs.frozen(kw_only=True)
class Resolved:
    capacity: int
    latency: Latency
    fetch: FetchLatency
    ttl: str
    warmup_requests: int
    warmup_ns: int
    window_ns: int
    rules: Rules
    system: System
    treatment: Treatment | None
    """What is to be made of the trace's rows first."""
    is_ideal: bool
    """Whether none of the last three changes anything, so that the faster engine serves."""


def needs_whole_trace(run: Run) -> bool:
    """If not, the run can start before the trace has been read to its end, unless it has a treatment."""
    tiers = [(run.server, run.capacity), *((each.server, each.capacity) for each in shields_of(run))]
    return bool(
        any(size and (size.share or size.size == MAX_SIZE) for _, size in tiers)
        or any(server.rules.block or server.rules.route == "trace" for server, _ in tiers)
        or (run["warmup"] and run["warmup"].share)
        or run.conditions.timeline
        or run.conditions.verify
        or run["event"]
        or run.policy is None
        or run.policy.instance.sees_future
    )


def shields_of(run: Run) -> tuple[Shield, ...]:
    shields: tuple[Shield, ...] = run["shield"].value if run["shield"] else ()
    return shields


def resolve(run: Run, summary: Summary) -> Resolved:
    """Raise `UsageError` if the run makes no sense on this trace."""
    resolved = resolve_early(run, summary.contents, summary)
    if resolved.warmup_requests >= summary.requests or resolved.warmup_ns > summary.duration_ns:
        raise UsageError(
            f"--warmup {run['warmup'].text} leaves nothing to measure: {run.trace.name} has "
            f"{summary.requests:,} requests over {format_duration(summary.duration)}"
        )
    resolved.system.check(resolved.rules, summary.duration_ns)
    if run.conditions.timeline:
        run.conditions.timeline.check(run.trace.name, summary.duration_ns)
    elif resolved.system.events:
        return attrs.evolve(resolved, window_ns=window_for_events(summary.duration_ns, summary.requests))
    return resolved


def resolve_early(run: Run, contents: Contents, summary: Summary | None = None) -> Resolved:
    """With what the first rows tell, which is enough unless the run `needs_whole_trace`."""
    ttl = run["ttl"] or (LOG if _follows_log(run, contents) else None)
    rules = _rules(run, run.server, ttl, contents, summary)
    if rules.ttl_ns is None and ttl != LOG and not contents.ttls:
        raise UsageError(f"{run.trace.name} states no TTLs; give --ttl a value such as 60s")
    treatment = _treatment(run, ttl, rules, contents)

    def under_treatment(rules: Rules) -> Rules:
        return attrs.evolve(rules, ttl_ns=None) if treatment and treatment.states_ttls else rules

    def tier(shield: Shield) -> Tier:
        own = under_treatment(_rules(run, shield.server, ttl, contents, summary))
        size = _capacity(run, shield.capacity or run.capacity, own, summary)
        return Tier(shield.policy.instance, simulated_capacity(size, own, summary), own, shield.hop_ns)

    shields: Any = map(tier, shields_of(run))
    system = attrs.evolve(surroundings(run.values), shields=shields)
    latency, warmup = _latency(run, contents), run["warmup"] or Warmup()
    return Resolved(
        capacity=_capacity(run, run.capacity, rules, summary),
        latency=latency,
        fetch=_fetch_latency(run, latency),
        ttl=ttl.text if ttl else ttl_text(rules.ttl_ns),
        warmup_requests=warmup.requests_of(summary.requests if summary else 0),
        warmup_ns=warmup.nanoseconds,
        window_ns=run.conditions.timeline.nanoseconds if run.conditions.timeline else 0,
        rules=under_treatment(rules),
        system=system,
        treatment=treatment,
        is_ideal=rules.is_ideal
        and system == System()
        and not (treatment or contents.operations or contents.ttls),
    )


def _follows_log(run: Run, contents: Contents) -> bool:
    """Whether what the log shows of its site is the default."""
    return contents.cache_status and not run.server.is_ideal


def _rules(
    run: Run, server: ServerSpec, ttl: Ttl | None, contents: Contents, summary: Summary | None
) -> Rules:
    rules = server.rules_for(ttl, contents)
    if summary is None:
        return rules
    if rules.ttl_ns is None and ttl is None and contents.ttls and not summary.states_ttls:
        # An empty column of TTLs, as a live cache records it, lets nothing expire.
        rules = attrs.evolve(rules, ttl_ns=NEVER)
    if summary.bytes == summary.requests:  # The capacity counts objects.
        rules = attrs.evolve(rules, block=0)
    return attrs.evolve(rules, nodes=_edges(run, rules, summary)) if rules.route == "trace" else rules


def _edges(run: Run, rules: Rules, summary: Summary) -> int:
    name, edges = run.trace.name, len(summary.edges)
    if edges < 2:
        raise UsageError(
            f"route=trace has nothing to go by: {name} shows one edge. Give a folder with a log or a "
            "subfolder for each edge, or a CDN's log with its edge locations; or use route=hash or "
            "round-robin"
        )
    if edges > MOST_NODES:
        raise UsageError(f"{name} shows {edges:,} edges, and a tier has at most {MOST_NODES:,} nodes")
    if rules.nodes not in (1, edges):
        raise UsageError(
            f"{name} shows {edges:,} edges, which route=trace takes as its nodes; leave out nodes="
        )
    return edges


def _treatment(run: Run, ttl: Ttl | None, rules: Rules, contents: Contents) -> Treatment | None:
    follows_log = _follows_log(run, contents)
    wanted: Mapping[str, Any] = {
        "logged_ttls": ttl == LOG,
        "private": follows_log or ttl == LOG,
        "warm": run["start"] == "log" if run["start"] else follows_log and not run.conditions.starts_empty,
        "rules": run["rule"].value if run["rule"] else (),
        "dropped": run["drop_query"].value if run["drop_query"] else (),
        "other_rows": bool(run["origin"] and run["origin"].value and contents.other_rows),
    }
    return Treatment(ttl_ns=rules.ttl_ns, **wanted) if any(wanted.values()) else None


def _capacity(run: Run, capacity: Capacity, rules: Rules, summary: Summary | None) -> int:
    return capacity.for_server(rules.kilo).resolve(
        summary.distinct_bytes if summary else 0, run.trace.options.sample, rules.reserved
    )


def simulated_capacity(capacity: int, rules: Rules, summary: Summary | None) -> int:
    """Less than the largest integer stands for no limit, or a policy's ``capacity * 9`` would overflow."""
    if capacity < MAX_SIZE or summary is None:
        return capacity - rules.reserved
    return min(max(2**50, 4 * (summary.bytes + (rules.overhead + rules.block) * summary.objects)), MAX_SIZE)


def _latency(run: Run, contents: Contents) -> Latency:
    latency: Latency = run["latency"] or Latency.parse("trace" if contents.latencies else "10ms")
    if latency.nanoseconds is None and not contents.latencies:
        raise UsageError(f"{run.trace.name} has no latency column; give --latency a value such as 10ms")
    return latency


def _fetch_latency(run: Run, latency: Latency) -> FetchLatency:
    bandwidth = math.inf if latency.nanoseconds is None else run["bandwidth"].bytes_per_second
    law = run["latency_distribution"]
    seed = run.seed if law.by_object else 0  # Otherwise one lower bound serves every seed.
    return FetchLatency(latency.nanoseconds, bandwidth, law.name, law.sigma, law.by_object, seed)
