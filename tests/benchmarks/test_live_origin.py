"""What callers wait in front of a real HTTP origin, and how well the simulator predicts it.

Every cache gets the same Poisson arrivals for Zipf-popular objects. Latencies are log-normal by object and
independent of popularity. Capacity counts entries, since async-lru knows no sizes.
"""

import asyncio
import functools
import subprocess
import sys
import time

import async_lru
import cachetools
import numpy as np
import pytest

import vacdh
from tests.benchmarks import live_origin

REQUESTS, RATE, OBJECTS, ZIPF, CAPACITY = 20_000, 500, 2000, 0.9, 200
MEDIAN_LATENCY, SIGMA, LONGEST_LATENCY = 0.02, 1.0, 0.5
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


async def waits_through(get):
    """Seconds for each request, on the caller's own stopwatch. No request waits for an earlier one."""

    async def timed(path):
        start = time.perf_counter()
        assert await get(path) == path.encode()
        return time.perf_counter() - start

    requests, tasks = workload(), []
    start = time.perf_counter()
    for at, path in requests:
        await asyncio.sleep(start + at - time.perf_counter())
        tasks.append(asyncio.create_task(timed(path)))
    return np.array(await asyncio.wait_for(asyncio.gather(*tasks), 60))


def measure(get):
    waits = asyncio.run(waits_through(get))
    return np.array([waits.mean(), np.percentile(waits, 99)])


def predict(trace, policy):
    (result,) = vacdh.bench(trace, policy=policy, capacity=CAPACITY, baseline=None)
    assert result.requests == REQUESTS
    return np.array([result.mean_latency, result.p99_latency])


def test_latency_in_front_of_an_origin(benchmark, port, tmp_path, capsys):
    fetch, measured = functools.partial(download, port), {}

    def measure_all():
        measured["cachetools LRU"] = measure(with_cachetools(fetch))
        measured["async-lru"] = measure(async_lru.alru_cache(CAPACITY)(fetch))
        for policy in POLICIES:
            with vacdh.Cache(CAPACITY, policy, record=tmp_path / policy) as cache:
                measured[policy] = measure(functools.partial(cache.aget, fetch=fetch))

    benchmark.pedantic(measure_all, rounds=1)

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
