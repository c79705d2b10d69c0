from collections import Counter

import numpy as np

from tests.plugins.learning_kit import cache_around, zipf
from tests.support import make_batch, simulate
from vacdh_core import Request
from vacdh_plugins._classic.caffeine.sketch import Sketch


def sketch_after(ids):
    """A sketch for a cache that is half full with 32 objects, and so holds 64."""
    sketch = Sketch()
    cache, ledger = cache_around(sketch, objects=1000)
    ledger.used, ledger.count = 500, 32
    for obj in ids:
        ledger.requests += 1
        sketch.add(cache, Request(obj=obj))
    return sketch


def window_after(ids, capacity):
    return simulate("caffeine", make_batch(ids), capacity).simulation.report()["window_bytes"]


def test_the_sketch_never_counts_too_few_and_seldom_too_many():
    ids = np.random.default_rng(0).integers(0, 64, 400).tolist()
    sketch = sketch_after(ids)
    errors = [sketch.of(obj) - min(count, 15) for obj, count in Counter(ids).items()]
    assert min(errors) == 0
    assert errors.count(0) >= 62


def test_counts_stop_at_15_and_are_halved_after_ten_raises_for_each_object():
    ids = [0] * 100 + [*range(1, 126)] * 5  # 15 + 625 raises.
    assert (sketch_after(ids[:-1]).of(0), sketch_after(ids).of(0)) == (15, 7)


def test_the_window_steps_down_first_and_turns_when_the_hit_ratio_falls():
    # Counting starts at the 501st request, and a period has 10,000. The window starts with 10 of 1,000 bytes.
    hits = list(range(500)) * 21
    assert window_after(hits[:-1], 1000) == 10
    assert window_after(hits, 1000) == 1
    assert window_after(hits + list(range(1000, 11_000)), 1000) == 1 + 62


def test_the_window_grows_where_only_recency_helps():
    # Each object is requested once more, 300 requests later on average, and then never again.
    objects = np.repeat(np.arange(100_000), 2)
    times = objects + np.tile([0, 1], 100_000) * np.random.default_rng(0).exponential(150, 200_000)
    batch = make_batch(objects[np.argsort(times)].tolist())
    adaptive, fixed = (simulate(policy, batch, 400) for policy in ("caffeine", "w-tinylfu"))
    assert adaptive.simulation.report()["window_bytes"] > 200
    assert adaptive.totals.hits > 1.5 * fixed.totals.hits


def test_it_is_near_exact_counts_where_popularity_is_steady():
    batch = zipf(100_000, 5000)
    sketched, exact = (simulate(policy, batch, 10**7).totals.misses for policy in ("caffeine", "w-tinylfu"))
    assert abs(sketched / exact - 1) < 0.04
