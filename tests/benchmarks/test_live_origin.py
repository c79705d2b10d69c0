"""What callers wait in front of a real HTTP origin, and how well the simulator predicts it.

All caches get the same Poisson arrivals for Zipf-popular objects at the same time, so that a slow spell of
the machine falls on all alike. Latencies are log-normal by object and independent of popularity. Capacity
counts entries, since async-lru knows no sizes.
"""

import asyncio
import functools
import random
import subprocess
import sys
import time

import async_lru
import cachetools
import numpy as np
import pytest

import vacdh
from tests.benchmarks import live_origin

REQUESTS, RATE, OBJECTS, ZIPF, CAPACITY = 10_000, 100, 2000, 0.9, 200
MEDIAN_LATENCY, SIGMA, LONGEST_LATENCY = 0.05, 1.0, 1.0
POLICIES = ["lru", "va-cdh", "ldd"]


@pytest.fixture
def port():
    command = [sys.executable, live_origin.__file__]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as origin:
        yield int(origin.stdout.readline())


def workload():
    generator = np.random.default_rng(0)
    popularity = np.arange(1, OBJECTS + 1) ** -ZIPF
    latencies = np.minimum(generator.lognormal(np.log(MEDIAN_LATENCY), SIGMA, OBJECTS), LONGEST_LATENCY)
    objects = generator.choice(OBJECTS, REQUESTS, p=popularity / popularity.sum())
    times = generator.exponential(1 / RATE, REQUESTS).cumsum()
    return [(at, f"/{obj}/{round(latencies[obj] * 1e6)}") for at, obj in zip(times, objects, strict=True)]


async def download(port, path):
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    try:
        writer.write(f"GET {path} HTTP/1.0\r\n\r\n".encode())
        return (await reader.read()).partition(b"\r\n\r\n")[2]
    finally:
        writer.close()


def with_cachetools(fetch):
    """cachetools has no asyncio support, so we add the sharing of fetches: only the policy should differ."""
    cache, under_way = cachetools.LRUCache(CAPACITY), {}

    async def get(path):
        if path in cache:
            return cache[path]
        if path in under_way:
            return await under_way[path]
        under_way[path] = asyncio.create_task(fetch(path))
        body = cache[path] = await under_way[path]
        del under_way[path]
        return body

    return get


async def measure(getters):
    """The mean and p99 wait through each, on the caller's own stopwatch. No request waits for another."""
    waits, requests, draw = {name: [] for name in getters}, workload(), random.Random(0)

    async def timed(name, path):
        start = time.perf_counter()
        assert await getters[name](path) == path.encode()
        waits[name].append(time.perf_counter() - start)

    async with asyncio.timeout(REQUESTS / RATE + 60), asyncio.TaskGroup() as tasks:
        start = time.perf_counter()
        for at, path in requests:
            await asyncio.sleep(start + at - time.perf_counter())
            for name in draw.sample(list(getters), len(getters)):
                tasks.create_task(timed(name, path))
    return {name: np.array([np.mean(each), np.percentile(each, 99)]) for name, each in waits.items()}


def predict(trace, policy):
    (result,) = vacdh.bench(trace, policy=policy, capacity=CAPACITY, baseline=None)
    assert result.requests == REQUESTS
    return np.array([result.mean_latency, result.p99_latency])


def test_latency_in_front_of_an_origin(benchmark, port, tmp_path, capsys):
    fetch = functools.partial(download, port)
    caches = {policy: vacdh.Cache(CAPACITY, policy, record=tmp_path / policy) for policy in POLICIES}
    getters = {"cachetools LRU": with_cachetools(fetch), "async-lru": async_lru.alru_cache(CAPACITY)(fetch)}
    getters |= {policy: functools.partial(cache.aget, fetch=fetch) for policy, cache in caches.items()}
    measured = benchmark.pedantic(lambda: asyncio.run(measure(getters)), rounds=1)
    for cache in caches.values():
        cache.close()

    lines = [
        "| Cache | Mean, ms | p99, ms | Predicted from its own trace | Predicted from `lru`'s trace |",
        "|---|--:|--:|--:|--:|",
    ]
    for name, figures in measured.items():
        traces = [tmp_path / name, tmp_path / "lru"] if name in POLICIES else []
        errors = [(predict(trace, name) / figures - 1).tolist() for trace in traces]
        cells = [f"{mean:+.1%}, {p99:+.1%}" for mean, p99 in errors] or ["", ""]
        label = f"`{name}`" if name in POLICIES else name
        lines.append(f"| {label} | {figures[0] * 1e3:.1f} | {figures[1] * 1e3:.0f} | {' | '.join(cells)} |")
        benchmark.extra_info[name] = {"mean": figures[0], "p99": figures[1], "prediction_errors": errors}
    with capsys.disabled():
        print("", "", *lines, sep="\n")
