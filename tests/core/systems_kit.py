"""Runs what the reference simulator of systems describes on the engine."""

import dataclasses
import math

import numpy as np

from tests.support import REGISTRY, simulate
from vacdh_core import DELETE, GET, NEVER, PRIVATE, SET, Rules
from vacdh_core._driver import LOAD_ONLY, Batch, Event, Held, Origin, System, Tier

OPERATIONS = {"get": GET, "set": SET, "delete": DELETE, "load": LOAD_ONLY}


def whole(value):
    return NEVER if value == math.inf else value


def rules_of(tier):
    given = {name: whole(value) for name, value in dataclasses.asdict(tier).items()}
    named = {name if hasattr(Rules(), name) else f"{name}_ns": value for name, value in given.items()}
    return Rules(**{name: value for name, value in named.items() if hasattr(Rules(), name)})


def batch_of(rows):
    def column(read, dtype=np.int64):
        return np.array([read(row) for row in rows], dtype)

    return Batch(
        column(lambda row: row.time),
        column(lambda row: row.obj, np.int32),
        column(lambda row: row.size),
        max(row.obj for row in rows) + 1,
        column(lambda row: row.latency),
        column(lambda row: OPERATIONS[row.operation], np.int8),
        column(lambda row: {None: -1, "private": PRIVATE}.get(row.ttl, whole(row.ttl))),
        column(lambda row: row.bypass, np.bool_),
        column(lambda row: row.edge, np.int32),
    )


def run_system(
    rows, tiers, workers=math.inf, queue=math.inf, retries=0, backoff=0, events=(), held=(), **options
):
    first, *shields = tiers
    system = System(
        shields=[Tier(REGISTRY.policies.create(t.policy), t.capacity, rules_of(t), t.hop) for t in shields],
        origin=Origin(whole(workers), whole(queue)),
        retries=retries,
        backoff_ns=backoff,
        events=[Event(*event) for event in events],
    )
    if held:
        options["held"] = Held(batch_of(held), batch_of(held).ttls)
    policy = options.pop("policy", first.policy)
    return simulate(policy, batch_of(rows), first.capacity, rules=rules_of(first), system=system, **options)
