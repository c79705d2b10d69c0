"""A shop with pages of several kinds, behind a real server that writes its log."""

import asyncio
import contextlib
import re
import statistics
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import attrs

from tests.library.traces.site.sites import Section, digest, slug, visits
from tests.servers import programs
from tests.servers.traffic import read_headers, send

SECTIONS = [
    Section(lambda n: f"shop.test/assets/{digest(n)}.css", 30, 0.25, 3600, 0.05),
    Section(lambda n: f"shop.test/p/{slug(n)}/{n}", 20, 0.35, 5, 0.6, tracked=0.4),
    Section(lambda n: f"shop.test/api/stock?item={n}", 12, 0.25, 2, 0.3),
    Section(lambda _: "shop.test/api/basket", 1, 0.15, "private", 0.3),
]
WARM = 8
"""The seconds of traffic that come before the log begins."""
VISITS = list(visits(SECTIONS, WARM + 22, rate=45))

_NGINX_LOG = """
    log_format timed '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "-" "-" '
        'host=$host rt=$request_time urt="$upstream_response_time" cs=$upstream_cache_status msec=$msec';
    access_log access.log timed if=$http_x_counted;
"""
_VARNISH_LOG = '%h %l %u %t "%r" %s %b "-" "-" %D %{Varnish:handling}x'


class Answer(NamedTuple):
    fetched_by: int
    """The index of the visit whose fetch brought it."""
    page: str
    """The address that the origin was asked for."""


class Outcome(NamedTuple):
    log: Path
    fetches: int
    mean_wait: float
    """As the clients timed it, less the overhead."""
    overhead: float
    """What a hit takes, and what a busy machine added to the fetches."""


@attrs.define
class Origin:
    """Answers as the section of the visit says, and marks the answer with that visit's index."""

    visits: list
    fetched: list = attrs.Factory(list)
    lateness: list = attrs.Factory(list)

    @contextlib.asynccontextmanager
    async def on_loopback(self):
        async with await asyncio.start_server(self._answer, "127.0.0.1", 0, backlog=1000) as server:
            yield server.sockets[0].getsockname()[1]
            await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})  # Background refreshes.

    async def _answer(self, reader, writer):
        with contextlib.closing(writer):
            head = (await reader.readuntil(b"\r\n\r\n")).decode("latin-1")
            index = int(re.search(r"(?i)x-index: (\d+)", head)[1])
            visit, start = self.visits[index], time.time()
            self.fetched.append(index)
            await asyncio.sleep(visit.section.latency)
            self.lateness.append(time.time() - start - visit.section.latency)
            control = "private" if visit.section.ttl == "private" else f"max-age={visit.section.ttl}"
            writer.write(
                f"HTTP/1.1 200 OK\r\nCache-Control: {control}\r\nConnection: close\r\nX-Index: {index}\r\n"
                f"X-Page: {head.split(' ')[1]}\r\nContent-Length: {visit.size}\r\n\r\n".encode("latin-1")
                + bytes(visit.size)
            )
            await writer.drain()


async def get(port, index, visit):
    host, _, path = visit.address.partition("/")
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    with contextlib.closing(writer):
        counted = "X-Counted: yes\r\n" if visit.time >= WARM else ""
        head = f"GET /{path} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\nX-Index: {index}\r\n"
        writer.write(f"{head}{counted}\r\n".encode())
        headers = await read_headers(reader)
        await reader.readexactly(int(headers["content-length"]))
        return Answer(int(headers["x-index"]), headers["x-page"])


@contextlib.contextmanager
def serving(server, folder, origin_port, settings=""):
    """Yields the port. `settings` are in the server's own language, and the log is ``access.log``."""
    folder.mkdir()
    if server == "nginx":
        with programs.nginx(folder, origin_port, logging=_NGINX_LOG + settings) as port:
            yield port
        return
    with programs.varnish(folder, origin_port, "64m", vcl=settings) as port:
        yield port
        time.sleep(0.5)  # Its workers write their records late.
        command = ["varnishncsa", "-d", "-n", folder / "work", "-q", "ReqHeader:X-Counted"]
        subprocess.run([*command, "-F", _VARNISH_LOG, "-w", folder / "access.log"], check=True, timeout=60)


def visited(server, folder, settings=""):
    """Send all the traffic, and check that each visitor gets the right page, and nobody another's."""
    origin = Origin(VISITS)

    async def through_server():
        async with origin.on_loopback() as origin_port:
            with serving(server, folder, origin_port, settings) as port:
                return await send(VISITS, lambda *request: get(port, *request))

    served = asyncio.run(through_server())
    for index, (visit, each) in enumerate(zip(VISITS, served, strict=True)):
        assert (
            "shop.test" + each.fetched_by.page.partition("?gclid")[0] == visit.address.partition("?gclid")[0]
        )
        assert visit.section.ttl != "private" or each.fetched_by.fetched_by == index
    waits = [each.wait for visit, each in zip(VISITS, served, strict=True) if visit.time >= WARM]
    hits = [each.wait for visit, each in zip(VISITS, served, strict=True) if visit.section is SECTIONS[0]]
    waiting = sum(wait > 0.1 for wait in waits) / len(waits)
    overhead = statistics.median(hits) + waiting * statistics.mean(origin.lateness)
    fetches = sum(VISITS[index].time >= WARM for index in origin.fetched)
    return Outcome(folder / "access.log", fetches, statistics.mean(waits) - overhead, overhead)
