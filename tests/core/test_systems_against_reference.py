"""Generated systems and traces, on the engine and on the reference simulator."""

import itertools
import math
import random

import pytest

from tests.core.system_reference import SECOND, Row, System, Tier
from tests.core.systems_kit import run_system

STEP = SECOND // 2  # Coarse times make ties of every kind likely, and ages count whole seconds.


def generated_tier(draw, is_first):
    def duration(*steps):
        return draw.choice(steps) * STEP

    ttl = duration(0, 2, 5, 9, math.inf)
    return Tier(
        policy=draw.choice(["lru", "fifo"]),
        capacity=draw.randint(1, 14),
        nodes=draw.choice([1, 1, 2, 3]),
        route=draw.choice(["hash", "round-robin", "trace" if is_first else "hash"]),
        hop=duration(0, 0, 1, 3),
        ttl=draw.choice([ttl, ttl, None]),
        tick=duration(0, 0, 2),
        stale=duration(0, 0, 3, math.inf),
        background=draw.random() < 0.7,
        keep=duration(0, 3, math.inf),
        coalesce=draw.choice(["on", "on", "off", "new"]),
        poll=duration(0, 0, 2, 3),
        writes=draw.choice(["ignore", "invalidate", "store"]),
        overhead=draw.choice([0, 0, 1]),
        block=draw.choice([0, 0, 2]),
        timeout=duration(2, 5, 12, math.inf, math.inf),
        lock_timeout=duration(0, 2, 5, math.inf, math.inf),
        stale_if_error=draw.random() < 0.4,
        age=draw.random() < 0.6,
        inactive=duration(3, 8, math.inf, math.inf),
        hit_for_miss=duration(0, 0, 4, 100),
        zero_ttl_is_private=draw.random() < 0.5,
    )


def generated_events(draw, first, end):
    events, nodes = [], first.nodes
    for time in sorted(draw.randint(0, end // STEP) * STEP for _ in range(draw.choice([0, 1, 2, 4]))):
        kinds = ["flush", "restart", "outage"] + ["lose"] * (nodes > 1) + ["add"] * (first.route != "trace")
        kind = draw.choice(kinds)
        nodes += (kind == "add") - (kind == "lose")
        events.append((kind, time, time + draw.randint(1, 15) * STEP) if kind == "outage" else (kind, time))
    return events


def generated(seed):
    """The rows, the system, the copies held at the start, and how many rows are the warm-up."""
    draw = random.Random(seed)
    tiers = [generated_tier(draw, level == 0) for level in range(draw.choice([1, 1, 2, 2, 3]))]
    objects, latencies = draw.randint(1, 8), draw.sample([0, 1, 2, 3, 6, 11], draw.randint(1, 3))
    ttls = [None] * 6 + [0, 2 * STEP, 7 * STEP, math.inf, *["private"] * draw.randint(0, 2)]

    def row(time, **given):
        obj, size = int(objects * draw.random() ** 2), draw.choice([1, 1, 1, 2, 3, 13])
        return Row(
            time, obj, size, draw.choice(latencies) * STEP, edge=draw.randrange(tiers[0].nodes), **given
        )

    rows = [
        row(
            steps * STEP,
            operation=draw.choice(["get"] * 16 + ["set", "delete", "load"]),
            ttl=draw.choice(ttls),
            bypass=draw.random() < 0.05,
        )
        for steps in itertools.accumulate(draw.choices([0, 0, 1, 1, 2, 4], k=draw.randint(1, 100)))
    ]
    held = [row(0, ttl=draw.choice([-3, 0, 4, math.inf]) * STEP) for _ in range(draw.choice([0, 0, 3]))]
    system = {
        "tiers": tiers,
        "workers": draw.choice([1, 2, 4, math.inf]),
        "queue": draw.choice([0, 2, math.inf]),
        "retries": draw.choice([0, 0, 1, 3]),
        "backoff": draw.choice([0, 1, 3]) * STEP,
        "events": generated_events(draw, tiers[0], rows[-1].time),
    }
    return rows, system, held, draw.choice([0, 0, len(rows) // 3])


def compare(seed, **options):
    rows, system, held, warmup = generated(seed)
    warmup = max((place + 1 for place, row in enumerate(rows[:warmup]) if row.operation == "get"), default=0)
    reference = System(**system)
    reference.run(rows, warmup, held)
    requests = sum(row.operation == "get" for row in rows[:warmup])
    run = run_system(rows, **system, held=held, warmup_requests=requests, **options)

    columns = (run.answers[name].tolist() for name in ("waits_ns", "failed", "stale", "fetches"))
    expected = [(row.outcome, row.wait, row.failed, row.stale, row.fetches) for row in rows]
    assert list(zip(run.outcomes, *columns, strict=True)) == expected, seed
    counted, totals = rows[warmup:], run.totals
    expected = {
        **{name: reference.counts[name] for name in ("peak_fetches", "peak_queue", "load_only")},
        **{name: reference.counts[name] for name in ("evictions", "bytes_written")},
        "hits": sum(row.outcome == "h" for row in counted),
        "delayed_hits": sum(row.outcome == "d" for row in counted),
        "stale_hits": sum(row.outcome == "h" and row.stale for row in counted),
        "failed": sum(row.failed for row in counted),
        "fetches": sum(row.fetches for row in counted),
        "bytes_fetched": sum(row.fetches * row.size for row in counted),
        "total_latency_ns": sum(row.wait for row in counted),
        "oldest_served_ns": max((row.age for row in counted), default=0),
    }
    assert {name: getattr(totals, name) for name in expected} == expected, seed
    for tier, nodes in zip(totals.tiers, reference.nodes, strict=True):
        sums = [sum(node.counts[key] for node in nodes) for key in (*"hdm", "fetches")]
        assert [tier.hits, tier.delayed_hits, tier.misses, tier.fetches] == sums, seed
        assert tier.requests_by_node == tuple(sum(node.counts[key] for key in "hdm") for node in nodes), seed


def test_compiled():
    for seed in range(60):
        compare(seed)


def test_in_python_and_in_small_batches():
    for seed in range(60, 120):
        compare(seed, compile=False, batch_size=1 + seed % 30)


@pytest.mark.slow
def test_many_more():
    for seed in range(120, 900):
        compare(seed, compile=seed % 2 == 0, batch_size=1 + seed % 63)
