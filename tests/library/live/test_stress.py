"""Many threads and tasks at once, with fetches that fail, and waiters that are cancelled."""

import asyncio
import contextlib
import random
import sys
import time

import attrs
import pytest

import vacdh
from tests.library.live.live_kit import Call, run, wait_until
from tests.support import REGISTRY

CAPACITY = 300


@attrs.define
class Dawdler(REGISTRY.policies.find("lru").cls):
    """Is away on maintenance much of the time."""

    name = "dawdler"

    def maintain(self, cache):
        time.sleep(0.012)
        return 150


def value_of(key, draw):
    if draw.random() < 0.1:
        raise OSError(key)
    return (key,) * (1 + key % 30)


def popular_key(draw):
    return int(draw.random() ** 4 * 400)


def next_key(cache, draw):
    """Also does all else that a caller might, now and then."""
    luck = draw.random()
    if luck < 0.05:
        cache.invalidate(popular_key(draw))
    elif luck < 0.052:
        cache.clear()
    elif luck < 0.07:
        assert len(cache) <= CAPACITY
        assert cache.stats().used <= CAPACITY
    return popular_key(draw)


def threaded_client(cache, seed):
    draw = random.Random(seed)

    def fetch(key):
        time.sleep(draw.random() / 2000)
        return value_of(key, draw)

    for _ in range(400):
        key = next_key(cache, draw)
        try:
            served = cache.get(key, fetch)[0]
        except OSError as error:
            served = error.args[0]
        assert served == key


async def async_client(cache, seed):
    draw = random.Random(seed)

    async def fetch(key):
        await asyncio.sleep(draw.random() / 500)
        return value_of(key, draw)

    for _ in range(100):
        key = served = next_key(cache, draw)
        try:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(draw.random() / 500 if draw.random() < 0.3 else None):
                    served = (await cache.aget(key, fetch))[0]
        except OSError as error:
            served = error.args[0]
        assert served == key


async def event_loop_of_clients(cache, seed):
    await asyncio.gather(*(async_client(cache, 100 * seed + client) for client in range(1, 21)))


@pytest.fixture(autouse=True)
def _frequent_switches():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(usual)


@pytest.mark.parametrize(("threads", "loops"), [(8, 0), (0, 1), (4, 2)])
@pytest.mark.parametrize("policy", ["ldd", "va-cdh", Dawdler])
def test_capacity_holds_nobody_hangs_and_everybody_gets_their_own_value(policy, threads, loops, caplog):
    cache = vacdh.Cache(CAPACITY, policy, sizeof=len, ttl=0.2, history=20, compile=policy is not Dawdler)
    calls = [Call(threaded_client, cache, seed) for seed in range(threads)]
    calls += [Call(run, event_loop_of_clients(cache, 1 + seed)) for seed in range(loops)]
    assert [call.outcome() for call in calls] == [None] * len(calls)

    stats = cache.stats()
    assert (caplog.messages, stats.policy) == ([], getattr(policy, "name", policy))
    assert min(stats.hits, stats.delayed_hits, stats.failures) > 0
    assert stats.requests >= 400 * threads + 2000 * loops

    # Had any room or fetch leaked, this value would not fit or not return.
    cache.clear()
    assert Call(lambda: cache.get(0, lambda _: bytes(CAPACITY), ttl="1h")).outcome() == bytes(CAPACITY)
    assert 0 in cache
    wait_until(lambda: cache.stats().used == CAPACITY)  # The policy may be busy with its maintenance.
