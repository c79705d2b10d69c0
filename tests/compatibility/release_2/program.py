"""A program written against release 2. Run by that release, it wrote the files in ``stored``."""

import json
import random
from pathlib import Path

import attrs

import vacdh
from vacdh_core import NEVER, Rules, Server, parameter, parse_duration

TRACES = ("store.csv.gz", "store.parquet", "recording")
FIGURES = (
    "requests",
    "hits",
    "delayed_hits",
    "misses",
    "stale_hits",
    "fetches",
    "evictions",
    "total_latency",
)
SWEEP = {
    "policy": "lru,fifo",
    "capacity": "20kB",
    "latency": "300ms",
    "server": "ideal:stale=2s,redis",
    "timeline": "10s",
    "compile": False,
}


@attrs.define
class Pantry(Server):
    """A server whose own parameters have names that every server has gained since."""

    name = "pantry"
    timeout: str = parameter("3s")
    age: int = parameter(7)

    def rules(self):
        return Rules(
            ttl_ns=parse_duration(self.timeout), stale_ns=self.age * 10**9, keep_ns=NEVER, coalesce="new"
        )


def write_store():
    """A table with writes and times to live."""
    draw, lines = random.Random(2), ["time,id,size,op,ttl"]
    for row in range(400):
        key, operation = int(draw.paretovariate(0.6)) % 40, draw.choice(["get"] * 8 + ["set", "delete"])
        lines.append(f"{row * 0.113:.3f},key-{key},{500 + 97 * key},{operation},{2 + key % 5}")
    Path("store.csv").write_text("\n".join(lines) + "\n")
    return "store.csv"


def figures(trace, **options):
    results = vacdh.bench(trace, **{"policy": "lru", "capacity": "20kB", "compile": False} | options)
    return [[getattr(result, name) for name in FIGURES] for result in results]


def on_its_own_server():
    return figures(
        write_store(), server=[Pantry(), Pantry(timeout="100ms", age=1)], latency="300ms", ttl="1s"
    )


def sizings():
    return vacdh.size(write_store(), target="hit-ratio=40%", policy="lru", ttl="1s,60s", compile=False)


def store():
    vacdh.bench(write_store(), resume="runs.jsonl", **SWEEP).to_json("results.json")
    sizings().to_json("sizes.json")
    for name in TRACES[:2]:
        vacdh.convert("store.csv", name)
    with vacdh.Cache(5, policy="lru", ttl=60, record="recording/") as cache:
        for key in "abcabdaefgab":
            cache.get(key, lambda key: key)
            cache.invalidate("b")
    found = {name: figures(name) for name in TRACES} | {"server": on_its_own_server()}
    Path("found.json").write_text(json.dumps(found))
    Path("store.csv").unlink()


if __name__ == "__main__":
    store()
