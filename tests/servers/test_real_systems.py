"""Two tiers, a flush before a few workers, and an outage: real nginx and Varnish beside our prediction."""

import asyncio
import collections
import contextlib
import itertools
import math
import time
from concurrent.futures import ThreadPoolExecutor

import attrs
import pytest

import vacdh
from tests.benchmarks.real_servers import generated
from tests.servers import programs
from tests.servers.traffic import read_headers

ROWS = [row._replace(size=1000) for row in generated(seed=0, requests=900, objects=60, rate=30)]
MEMORY = 2**26


@attrs.frozen
class Setup:
    server: str
    ttl: int
    nodes: int = 1
    shield: str | None = None
    workers: int | None = None
    flush: float = math.inf
    outage: tuple[float, float] | None = None

    def options(self):
        events = [f"flush@{self.flush}s"] if self.flush < math.inf else []
        events += ["outage@{}s..{}s".format(*self.outage)] if self.outage else []
        return {
            "server": f"{self.server}:nodes={self.nodes}:route=round-robin",
            "ttl": self.ttl,
            "shield": self.shield,
            "origin": self.workers and f"workers={self.workers}",
            "event": events or None,
        }


SETUPS = {
    "nginx before varnish": Setup("nginx:lock=on", 4, nodes=2, shield="varnish:grace=0s"),
    "varnish before varnish": Setup("varnish", 4, nodes=2, shield="varnish"),
    "nginx is flushed": Setup("nginx:lock=on", 600, workers=3, flush=20),
    "varnish is flushed": Setup("varnish", 600, workers=3, flush=20),
    "nginx in an outage": Setup("nginx:lock=on", 4, outage=(12, 24)),
    "varnish in an outage": Setup("varnish", 4, outage=(12, 24)),
}


class Origin:
    """Keeps its workers' timetable by the clock, so that a busy machine does not lengthen the queue."""

    def __init__(self, setup):
        self.setup, self.start, self.fetches = setup, math.inf, 0
        self.free_at = collections.deque([0] * (setup.workers or len(ROWS)))

    async def answer(self, reader, writer):
        with contextlib.closing(writer):
            asked, now = await read_headers(reader), time.time() - self.start
            self.fetches += 1
            status = f"200 OK\r\nCache-Control: max-age={self.setup.ttl}"
            if self.setup.outage and self.setup.outage[0] <= now < self.setup.outage[1]:
                status = "503 Service Unavailable"
            else:
                self.free_at.remove(free_at := min(self.free_at))
                self.free_at.append(done := max(now, free_at) + float(asked["x-latency"]))
                await asyncio.sleep(done - now)
            writer.write(f"HTTP/1.1 {status}\r\nConnection: close\r\nContent-Length: 1\r\n\r\nx".encode())
            await writer.drain()


async def has_failed(port, path, latency):
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    with contextlib.closing(writer):
        headers = f"Host: example.test\r\nConnection: close\r\nX-Latency: {latency}"
        writer.write(f"GET {path} HTTP/1.1\r\n{headers}\r\n\r\n".encode())
        return b" 200 " not in (await reader.read()).partition(b"\r\n")[0]


def started(server, folder, port_behind):
    name, *settings = server.split(":")
    sizes = [MEMORY] if name == "varnish" else []
    return getattr(programs, name)(folder, port_behind, *sizes, **dict(each.split("=") for each in settings))


async def observe(setup, folders):
    """The origin's fetches, the failed requests, and the times at which the requests were really sent."""
    origin, tasks, times = Origin(setup), [], []
    async with await asyncio.start_server(origin.answer, "127.0.0.1", 0, backlog=1000) as listener:
        with contextlib.ExitStack() as running:
            port = listener.sockets[0].getsockname()[1]
            if setup.shield:
                port = running.enter_context(started(setup.shield, folders.pop(), port))
            ports = [
                running.enter_context(started(setup.server, folders.pop(), port)) for _ in range(setup.nodes)
            ]
            origin.start = math.ceil(time.time() + 3)  # A whole second, as nginx's clock counts those.
            for row, port in zip(ROWS, itertools.cycle(ports), strict=False):
                await asyncio.sleep(origin.start + row.time - ROWS[0].time - time.time())
                times.append(time.time() - origin.start if times else 0.0)
                path = (
                    f"/{int(times[-1] >= setup.flush)}/{row.id}"  # A flush is a new version of every address.
                )
                tasks.append(asyncio.create_task(has_failed(port, path, row.latency)))
            failed = sum(await asyncio.wait_for(asyncio.gather(*tasks), 120))
            await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})  # Background refreshes.
    return origin.fetches, failed, times


@pytest.fixture(scope="module")
def observed(tmp_path_factory):
    programs.need("nginx")
    programs.need("varnish")
    folders = [[tmp_path_factory.mktemp("node") for _ in range(3)] for _ in SETUPS]
    with ThreadPoolExecutor(len(SETUPS)) as pool:
        return dict(zip(SETUPS, pool.map(asyncio.run, map(observe, SETUPS.values(), folders)), strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("name", SETUPS)
def test_fetches_and_failures_are_predicted(observed, name):
    fetches, failed, times = observed[name]
    _, ids, sizes, latencies = map(list, zip(*ROWS, strict=True))
    trace = {"time": times, "id": ids, "size": sizes, "latency": latencies}
    [ours] = vacdh.bench(trace, policy="lru", baseline=None, capacity=MEMORY, **SETUPS[name].options())
    print(f"{name}: {fetches} fetches and {failed} failures; predicted {ours.fetches} and {ours.failed}")
    assert (ours.fetches, ours.failed) == pytest.approx((fetches, failed), rel=0.05)
    assert (failed > 100) == bool(SETUPS[name].outage)
