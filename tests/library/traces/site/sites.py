"""Invented sites whose truth is known, and a small cache of its own that writes their logs."""

import datetime
import itertools
import json
import math
import random
from collections import OrderedDict
from collections.abc import Callable
from typing import NamedTuple

import attrs

EPOCH = 1_767_268_800
WORDS = ["red", "fox", "city", "night", "river", "glass", "winter", "storm", "honey", "paper", "iron", "moon"]


class Section(NamedTuple):
    address: Callable[[int], str]
    """Of the page with this rank."""
    pages: int
    share: float
    ttl: float | str
    latency: float
    tracked: float = 0
    """The share of its links that carry a parameter that is never the same twice."""


class Visit(NamedTuple):
    time: float
    address: str
    size: int
    section: Section


def slug(rank):
    return "-".join(WORDS[rank // 12**place % 12] for place in range(4))


def digest(rank):
    return f"{random.Random(rank).getrandbits(48):012x}"


def user(rank):
    return "".join(random.Random(rank).choices("abcdefghijklmnopqrstuvwxyz", k=7))


SITES = {
    "shop": [
        Section(lambda n: f"shop.test/assets/{digest(n)}.css", 60, 0.25, 86400, 0.02),
        Section(lambda n: f"shop.test/p/{slug(n)}/{n}", 1500, 0.3, 20, 0.4, tracked=0.3),
        Section(lambda n: f"shop.test/api/v2/stock/{n}", 200, 0.2, 2, 0.1),
        Section(lambda n: f"shop.test/api/v2/reviews/{n}", 200, 0.15, 45, 0.3),
        Section(lambda _: "shop.test/api/v2/basket", 1, 0.07, "private", 0.15),
        Section(lambda _: "shop.test/", 1, 0.03, 5, 0.5),
    ],
    "blog": [
        Section(lambda n: f"blog.test/{slug(n)}/", 800, 0.4, 30, 0.6),
        Section(
            lambda n: f"blog.test/uploads/20{10 + n % 15}/{1 + n % 12:02}/{slug(n)}.jpg", 900, 0.4, 7200, 0.1
        ),
        Section(lambda _: "blog.test/my-own-account/", 1, 0.05, "private", 0.3),
        Section(lambda n: f"blog.test/{slug(n)}/feed", 50, 0.15, 6, 0.2),
    ],
    "forge": [
        Section(lambda n: f"forge.test/{user(n)}", 2000, 0.3, 15, 0.3),
        Section(lambda n: f"forge.test/{user(n)}/avatar.png", 2000, 0.4, 60, 0.05),
        Section(lambda n: f"forge.test/{user(n)}/inbox", 40, 0.1, "private", 0.2),
        Section(lambda n: f"forge.test/search?q={user(n)}", 300, 0.2, 4, 0.8),
    ],
    "hosts": [
        Section(lambda n: f"{user(n % 300)}.test/{['en', 'de', 'fr'][n % 3]}/news/{n}", 3000, 0.4, 12, 0.3),
        Section(lambda n: f"{user(n % 300)}.test/media/{digest(n)}.webp", 3000, 0.35, 40, 0.1),
        Section(lambda n: f"live.test/media/{digest(n)}.webp", 30, 0.15, 3, 0.1),
        Section(lambda n: f"{user(n)}.test/login", 20, 0.1, "private", 0.2),
    ],
}


def visits(sections, seconds, rate, seed=0):
    draw, time = random.Random(seed), 0.0
    ranks = [list(itertools.accumulate(1 / (1 + n) for n in range(each.pages))) for each in sections]
    while (time := time + draw.expovariate(rate)) < seconds:
        (place,) = draw.choices(range(len(sections)), [each.share for each in sections])
        section = sections[place]
        (rank,) = draw.choices(range(section.pages), cum_weights=ranks[place])
        query = f"?gclid={draw.getrandbits(40):x}" if draw.random() < section.tracked else ""
        yield Visit(time, section.address(rank) + query, 2000 + rank * 7919 % 30_000, section)


class Served(NamedTuple):
    visit: Visit
    node: int
    word: str
    wait: float
    fetch: float | None
    """How long the fetch took that it started."""


@attrs.define
class Cache:
    """LRU nodes that take turns. ``nginx`` has no lock; the others share every fetch."""

    server: str = "nginx"
    stale: float = 0
    nodes: int = 1
    capacity: float = math.inf
    inactive: float = math.inf
    ignores_queries: bool = False

    def serve(self, visits):
        draw, nodes = random.Random(1), [(OrderedDict(), [0]) for _ in range(self.nodes)]
        for turn, visit in enumerate(visits):
            copies, used = nodes[turn % self.nodes]
            latency = round(visit.section.latency * draw.uniform(0.9, 1.1), 3)
            word, wait, fetches = "MISS", latency, True
            if visit.section.ttl != "private":
                key = visit.address.partition("?gclid")[0] if self.ignores_queries else visit.address
                used[0] += visit.size * (key not in copies)
                copy = copies[key] = copies.pop(key, None) or {"size": visit.size, "returns": [], "seen": 0}
                word, wait, fetches = self._look(copy, visit.time, visit.section.ttl, latency)
                while used[0] > self.capacity:
                    used[0] -= copies.popitem(last=False)[1]["size"]
            yield Served(visit, turn % self.nodes, word, wait, latency if fetches else None)

    def _look(self, copy, now, ttl, latency):
        is_nginx, returns = self.server == "nginx", copy["returns"]
        while returns and returns[0] <= now:
            stored = returns.pop(0)
            copy["expires"] = (math.floor(stored) + 1 if is_nginx else stored) + ttl
        if now - copy["seen"] > self.inactive:
            copy.pop("expires", None)
        copy["seen"], overdue = now, now - copy.get("expires", math.nan)
        if overdue < 0:
            return "HIT", 0, False
        if returns and overdue < self.stale:
            return "UPDATING", 0, False
        if returns and not is_nginx:
            return "HIT", returns[0] - now, False
        returns[:] = sorted([*returns, now + latency])
        if overdue < self.stale:
            return "STALE", 0, True
        return "EXPIRED" if "expires" in copy else "MISS", latency, True


def stamp(time, layout="%d/%b/%Y:%H:%M:%S +0000"):
    return datetime.datetime.fromtimestamp(EPOCH + math.floor(time), datetime.UTC).strftime(layout)


def nginx_line(row, precise=True):
    host, _, path = row.visit.address.partition("/")
    took = row.fetch or 0
    upstream = "-" if row.word in ("HIT", "STALE", "UPDATING") else f"{took:.3f}"
    end = row.visit.time + took
    line = f'10.0.0.1 - - [{stamp(end)}] "GET /{path} HTTP/1.1" 200 {row.visit.size} "-" "-" host={host} '
    line += f'rt={took:.3f} urt="{upstream}" cs={row.word}'
    return line + (f" msec={EPOCH + math.floor(end * 1000) / 1000:.3f}" if precise else "")


def varnish_line(row):
    word = "miss" if row.word in ("MISS", "EXPIRED") else "hit"
    request = f"GET http://{row.visit.address} HTTP/1.1"
    took = round(row.wait * 1e6) + 60 + row.visit.size % 50
    return f'10.0.0.1 - - [{stamp(row.visit.time)}] "{request}" 200 {row.visit.size} "-" "-" {took} {word}'


def cloudflare_line(row):
    host, _, path = row.visit.address.partition("/")
    start = EPOCH * 10**9 + round(row.visit.time * 1e9)
    fields = {"EdgeStartTimestamp": start, "EdgeEndTimestamp": start + round(row.wait * 1e9) + 10**6}
    fields |= {"ClientRequestMethod": "GET", "ClientRequestHost": host, "ClientRequestURI": f"/{path}"}
    fields |= {
        "EdgeResponseStatus": 200,
        "EdgeResponseBodyBytes": row.visit.size,
        "EdgeColoCode": f"E{row.node}",
    }
    word = "updating" if row.word == "STALE" else row.word.lower()
    took = round((row.fetch or 0) * 1000) * (word != "updating")
    return json.dumps(fields | {"CacheCacheStatus": word, "OriginResponseDurationMs": took})


def akamai_line(row):
    host, _, path = row.visit.address.partition("/")
    fields = {"reqTimeSec": f"{EPOCH + row.visit.time:.3f}", "reqMethod": "GET", "reqHost": host}
    fields |= {"reqPath": f"/{path}", "statusCode": "200", "bytes": str(row.visit.size)}
    fields |= {"turnAroundTimeMSec": str(round(row.wait * 1000)), "cacheStatus": "0" if row.fetch else "1"}
    return json.dumps(fields)


LAYOUTS = {
    "nginx": nginx_line,
    "nginx in whole seconds": lambda row: nginx_line(row, precise=False),
    "varnish": varnish_line,
    "cloudflare": cloudflare_line,
    "akamai": akamai_line,
}


def served(site, cache, seconds=240, rate=50, warm=120):
    """What a cache that has run for `warm` seconds does in the next ones."""
    sections = SITES[site] if isinstance(site, str) else site
    return [row for row in cache.serve(visits(sections, warm + seconds, rate)) if row.visit.time >= warm]


def write_log(path, rows, layout="nginx"):
    """As servers do, in the order in which the requests end."""
    ended = sorted(rows, key=lambda row: row.visit.time + (row.fetch or 0 if "nginx" in layout else row.wait))
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join(LAYOUTS[layout](row) + "\n" for row in ended))
    return path
