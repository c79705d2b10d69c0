"""Hits that a prefix cache can use, and the leaf-first LRU, against a separate simulator."""

import random

import attrs
import numpy as np
import pytest

from tests.support import REGISTRY, make_batch
from vacdh_core import NOBODY
from vacdh_core._driver import FetchLatency, Simulation


def run(policy, prompts, capacity, step=1000, **options):
    """A prompt a nanosecond, fed `step` rows at a time. Fetches take no time."""
    blocks = [block for prompt in prompts for block in prompt]
    times = [time for time, prompt in enumerate(prompts) for _ in prompt]
    depths = np.array([depth for prompt in prompts for depth in range(len(prompt))])
    batch = attrs.evolve(make_batch(blocks, times=times), depths=depths)
    simulation = Simulation(
        REGISTRY.policies.create(policy), capacity, FetchLatency(0), **{"compile": False} | options
    )
    for start in range(0, len(batch), step):
        simulation.feed(batch[start : start + step])
    return simulation


@pytest.mark.parametrize("step", [1, 2, 100])
def test_a_hit_after_a_miss_is_of_no_use(step):
    """The second prompt begins with a miss. The third can use x and b, and the fourth a."""
    totals = run("lru", ["abc", "xbc", "xbd", "a"], 9, step).totals()
    assert (totals.hits, totals.prefix_hits) == (5, 3)


def test_the_warmup_is_left_out_and_windows_add_up():
    simulation = run("lru", ["ab", "ab", "ab", "c"], 9, warmup_requests=3, window_ns=2)
    assert (simulation.totals().prefix_hits, simulation.timeline()["prefix_hits"]) == (3, [2, 2])


def test_a_block_keeps_its_first_parent():
    cache = run("lru", ["ab", "cba"], 9, step=1).engine.cache
    assert [cache.parent(block) for block in range(3)] == [NOBODY, 0, NOBODY]


def test_prompts_with_gaps_or_none_at_all_have_no_count():
    for depths in None, np.array([0, 2, 0]):
        simulation = Simulation(REGISTRY.policies.create("lru"), 9, FetchLatency(0), compile=False)
        simulation.feed(attrs.evolve(make_batch("aba"), depths=depths))
        assert simulation.totals().prefix_hits is None


def usable_hits_of_a_radix_tree(prompts, capacity):
    """A block is its whole prefix. After each prompt's lookup, the least recently used leaves make room."""
    used, hits = {}, 0
    for time, prompt in enumerate(prompts):
        for block in prompt:
            hits += block in used
            used[block] = time
        while len(used) > capacity:
            del used[min(used.keys() - {block[:-1] for block in used}, key=used.get)]
    return hits


@pytest.mark.parametrize(
    ("capacity", "options"), [(8, {}), (25, {"compile": True}), (60, {"window_ns": 100})]
)
def test_leaf_lru_is_a_radix_tree_that_drops_its_oldest_leaf(capacity, options):
    draw = random.Random(capacity)
    texts = ["".join(draw.choices("aab", k=draw.randint(1, 8))) for _ in range(400)]
    prompts = [[text[: end + 1] for end in range(len(text))] for text in texts]
    totals = run("leaf-lru", prompts, capacity, step=70, **options).totals()
    assert totals.prefix_hits == totals.hits == usable_hits_of_a_radix_tree(prompts, capacity)
    assert totals.prefix_hits > run("lru", prompts, capacity).totals().prefix_hits


def test_leaf_lru_keeps_the_start_of_a_prompt_that_is_longer_than_the_cache():
    assert run("leaf-lru", ["abcde", "abcde"], 3).totals().prefix_hits == 3
