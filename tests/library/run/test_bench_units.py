"""Traces whose sizes are no plain bytes: a language model's tokens, and Redis's memory."""

import json

import pytest

import vacdh
from tests.formats.test_writes_on_request import monitor


@pytest.fixture
def calls(tmp_path):
    """With room for three blocks, FIFO loses block 1 at the third call, and LRU block 3."""
    prompts = [[1, 2], [1, 3], [4], [1, 3], [1, 3]]
    lines = [json.dumps({"timestamp": 1000 * time, "hash_ids": ids}) for time, ids in enumerate(prompts)]
    (tmp_path / "calls.jsonl").write_text("\n".join(lines))
    return tmp_path / "calls.jsonl"


def test_prompts_are_counted_in_tokens_and_ranked_by_usable_hits(calls):
    results = vacdh.bench(calls, policy="fifo,leaf-lru", baseline="fifo", capacity=3 * 512, timeline="3s")
    fifo, leaf = results
    assert (fifo.hits, fifo.prefix_hit_ratio, leaf.hits, leaf.prefix_hit_ratio) == (4, 3 / 9, 5, 5 / 9)
    assert [window["prefix_hit_ratio"] for window in fifo.timeline] == [1 / 5, 2 / 4]
    assert fifo.capacity_unit == "tokens"
    assert "prefix hit ratio" in repr(results)


def test_split_prompts_and_other_traces_have_no_prefix_hit_ratio(calls):
    results = vacdh.bench(calls, policy="lru", capacity=2000, server="ideal:nodes=2")
    assert results[0].prefix_hit_ratio is None
    assert "prefix hit ratio is unknown" in " ".join(results.notices)
    (plain,) = vacdh.bench({"id": [1, 1]}, policy="lru", capacity=1, timeline="1s")
    assert plain.prefix_hit_ratio is plain.timeline[0]["prefix_hit_ratio"] is None
    with pytest.raises(vacdh.UsageError, match="has no prefix hit ratio"):
        vacdh.size({"id": [1, 1]}, policy="lru", target="prefix-hit-ratio=10%")


def test_an_id_that_follows_different_blocks_is_warned_of(tmp_path):
    (tmp_path / "calls").write_text(
        '{"timestamp": 0, "hash_ids": [1, 2]}\n{"timestamp": 9, "hash_ids": [3, 2]}\n'
    )
    assert "follow different blocks" in " ".join(
        vacdh.bench(tmp_path / "calls", policy="lru", capacity=2000).notices
    )


@pytest.mark.slow
def test_mooncake(more_traces):
    """The counts are those of a separate script with an ordered dict."""
    trace, options = more_traces / "mooncake_conversation.jsonl.zst", {"latency": 0, "bandwidth": "inf"}
    lru, leaf = vacdh.bench(trace, policy="lru,leaf-lru", capacity=5_000_000, **options)
    assert (lru.prefix_hits, leaf.prefix_hits) == (59_463, 59_742)


@pytest.fixture
def capture(tmp_path):
    """Ten keys of 20,548 bytes each in Redis: a value of 20,480 as allocated, and 68 for the rest."""
    fills = [f"set k{number} {'x' * 20_000}" for number in range(10)]
    (tmp_path / "capture").write_text(monitor(*fills, *[f"get k{number}" for number in range(10)]))
    return tmp_path / "capture"


def test_the_capacity_for_a_capture_is_maxmemory(capture):
    options = {"server": "redis:reserved=2MB", "policy": "redis-lru", "compile": False}
    whole, short = vacdh.bench(capture, capacity="100%,2205479", **options)
    assert (whole.capacity, whole.evictions) == (2_205_480, 0)
    assert short.evictions > 0
    with pytest.raises(vacdh.UsageError, match="server itself takes 2 MB"):
        vacdh.bench(capture, capacity="1MB", **options)


def test_size_gives_maxmemory_for_a_capture_unasked(capture):
    sizings = vacdh.size(capture, target="hit-ratio=100%", policy="redis-lru", compile=False)
    assert (sizings[0].capacity, sizings[0].maxmemory) == (1_210_000, 1_210_000)
    assert "set maxmemory 1210000" in " ".join(repr(sizings).split())
