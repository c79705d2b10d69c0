"""How the cost of an asynchronous miss grows with the number of them at once, beside asyncio's own."""

import asyncio
import gc
import time

import vacdh

CALLS = 4000, 40_000, 160_000


async def fetch(key):
    return await asyncio.sleep(0.01, key)


async def without_a_cache(key, fetch):
    return await asyncio.create_task(fetch(key))


def microseconds_each(get, calls):
    async def main():
        assert await asyncio.gather(*(get(key, fetch) for key in range(calls))) == list(range(calls))

    gc.collect()
    start = time.process_time()
    asyncio.run(main())
    return (time.process_time() - start) / calls * 1e6


def test_concurrent_misses(benchmark, capsys):
    def measure_all():
        return [
            (
                microseconds_each(vacdh.Cache(1000, "lru").aget, calls),
                microseconds_each(without_a_cache, calls),
            )
            for calls in CALLS
        ]

    rows = benchmark.pedantic(measure_all, rounds=1)
    with capsys.disabled():
        print("\n\n| Calls at once | `aget`, µs each | A bare task, µs each | Ratio |\n|--:|--:|--:|--:|")
        for calls, (ours, bare) in zip(CALLS, rows, strict=True):
            print(f"| {calls:,} | {ours:.0f} | {bare:.0f} | {ours / bare:.1f} |")
