"""Makes the nodes and the scheduler that a layout describes."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from vacdh_core._constants import NEVER
from vacdh_core._engine.assembly import assemble
from vacdh_core._engine.histogram import Histogram
from vacdh_core._engine.timers import Timers
from vacdh_core._node.lifetimes import EqualLifetimes, Lifetimes
from vacdh_core._node.node import Node
from vacdh_core._random import Random
from vacdh_core._state import Expiry, Future
from vacdh_core._system import scheduler
from vacdh_core._system.accounts import COUNTS_OF_A_NODE, Accounts, RowLog
from vacdh_core._system.calls import Calls
from vacdh_core._system.layout import EVENTS, System, Tier
from vacdh_core._system.nodes import Nodes, Progress
from vacdh_core._system.origin import Workers
from vacdh_core._system.routing import ONLY, ROUTES, Routing
from vacdh_core._system.scheduler import Scheduler
from vacdh_core._system.tiers import StatedTtls, Tiers

_BETWEEN_SEEDS = 0x1E3779B97F4A7C15  # So that one run's second node does not repeat the next run's first.


def numbers(values: Any) -> Any:
    """An array that compiled code shares with Python."""
    return np.array(values, np.int64).data


def node_counts(tiers: Sequence[Tier], system: System) -> list[int]:
    """For each tier, with those that events add."""
    counts = [tier.rules.nodes for tier in tiers]
    counts[0] += sum(event.kind == "add" for event in system.events)
    return counts


def make_nodes(
    tiers: Sequence[Tier],
    system: System,
    message: Any,
    eviction_ages: Histogram,
    *,
    seed: int,
    start_ns: int,
    future: Future | None,
    starts_empty: bool,
) -> list[Node]:
    # All get the same kind of lifetimes, so that each policy is compiled once.
    are_equal = starts_empty and all(map(_has_equal_lifetimes, tiers, [*tiers[1:], None]))
    nodes: list[Node] = []
    for tier, count in zip(tiers, node_counts(tiers, system), strict=True):
        for _ in range(count):
            rules, expiry = tier.rules, Expiry(tier.rules.stale_ns)
            own_seed = (seed + len(nodes) * _BETWEEN_SEEDS) % 2**63 if nodes else seed
            node = Node.following(
                rules,
                start_ns,
                engine=assemble(tier.policy, tier.capacity, own_seed, future, expiry),
                expiry=expiry,
                message=message,
                lifetimes=EqualLifetimes() if are_equal else Lifetimes(rules.inactive_ns),
                random=Random(~own_seed),
                eviction_ages=eviction_ages,
            )
            nodes.append(node)
    return nodes


def _has_equal_lifetimes(tier: Tier, behind: Tier | None) -> bool:
    rules = tier.rules
    is_told_ages = rules.age and behind is not None and behind.rules.age
    ttls_differ = rules.ttl_ns is None or (rules.ttl_ns != NEVER and (is_told_ages or rules.jitter > 0))
    return rules.inactive_ns == NEVER and (not ttls_differ or NEVER in (rules.stale_ns, rules.keep_ns))


def make_scheduler(
    tiers: Sequence[Tier],
    system: System,
    message: Any,
    window_ns: int,
    keeps_log: bool,
) -> Scheduler:
    counts, calls = node_counts(tiers, system), Calls()
    routes = [
        ONLY if count == 1 else ROUTES.index(t.rules.route) for t, count in zip(tiers, counts, strict=True)
    ]
    routing = Routing(
        routes=numbers(routes),
        first_node=numbers([0, *itertools.accumulate(counts)]),
        in_service=numbers([tier.rules.nodes for tier in tiers]),
        nodes=numbers(range(sum(counts))),
        turns=numbers([0] * len(tiers)),
        objects=numbers([0] * sum(counts)),
    )
    accounts = Accounts(RowLog(keeps_log), numbers([0] * COUNTS_OF_A_NODE * sum(counts)))
    shared: dict[str, Any] = {
        "tiers": Tiers.of(tiers),
        "stated": StatedTtls(),
        "accounts": accounts,
        "progress": Progress(),
    }
    room = [NEVER if count == 1 else 0 for count in counts for _ in range(count)]
    return Scheduler(
        nodes=Nodes(
            message=message,
            routing=routing,
            room=numbers(room),
            needs_attention=numbers([0] * sum(counts)),
            **shared,
        ),
        calls=calls,
        origin=Workers(calls, system.origin.workers, system.origin.queue, window_ns),
        retries=system.retries,
        backoff_ns=system.backoff_ns,
        **shared,
    )


def set_events(timers: Timers, system: System, first_nodes: int) -> None:
    added = itertools.count(first_nodes)
    for place, event in enumerate(system.events):
        order, node = scheduler.EVENTS + place, next(added) if event.kind == "add" else 0
        timers.push((event.at_ns, order, node, EVENTS.index(event.kind)))
        if event.kind == "outage" and event.until_ns != NEVER:
            timers.push((event.until_ns, order, 0, scheduler.END_OF_OUTAGE))
