"""Follows the tutorial: on the example log, and with its own log_format line on a real nginx."""

import gzip
import random
import re
from pathlib import Path

import pytest

from tests.library.traces.site import example_log
from tests.servers import programs
from tests.servers.traffic import Row, observe
from vacdh._traces.example import EXAMPLE_LOG

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/tutorials/nginx-log.md").read_text(encoding="utf-8")


def blocks(language, page=PAGE):
    return re.findall(rf"^```{language}\n(.*?)^```$", page, re.MULTILINE | re.DOTALL)


WRITE, ADVISE, BENCH = (each.removeprefix("vacdh").replace("\\\n", "") for each in blocks("bash"))


def workload(seconds=12, rate=40, objects=25):
    draw = random.Random(0)
    catalogue = [(f"o/{n}", draw.randrange(10_000, 90_000), draw.uniform(0.15, 0.45)) for n in range(objects)]
    chosen = draw.choices(catalogue, [1 / rank for rank in range(1, objects + 1)], k=seconds * rate)
    times = sorted(draw.uniform(0, seconds) for _ in chosen)
    return [Row(time, *each) for time, each in zip(times, chosen, strict=True)]


@pytest.mark.parametrize("name", ["a.log", "a.log.gz"])
def test_the_example_log_is_what_its_program_makes(cli, name):
    assert cli("generate --example-log", name).status == 0
    with (gzip.open if name.endswith(".gz") else open)(name, "rt") as written:
        assert written.readlines() == list(example_log.lines())
    assert EXAMPLE_LOG.stat().st_size < 40_000


def test_the_manual_shows_what_advise_says_of_the_example(cli):
    assert cli(WRITE).status == 0
    printed = {" ".join(line.split()) for line in cli(ADVISE).out.splitlines()}
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    shown = blocks("text")[0] + blocks("text", readme)[0]
    assert {" ".join(line.split()) for line in shown.splitlines()} - printed <= {"..."}
    assert "proxy_cache_lock" not in Path("plan.conf").read_text()

    without_lock, with_lock = (
        [each["mean_latency"] for each in results if ("lock=on" in each["server"]) == is_on]
        for results in [cli(BENCH, "--json -").json["results"]]
        for is_on in (False, True)
    )
    assert with_lock == pytest.approx(without_lock, rel=0.03)


@pytest.mark.slow
def test_the_tutorial_on_a_fresh_log(cli, tmp_path):
    programs.need("nginx")
    rows = workload()
    real = observe("nginx:lock=on", rows, tmp_path, None, 2, logging=blocks("nginx")[0])
    stats = cli("stats access.log --json -").json
    assert (stats["requests"], stats["preview"][0]["id"][:15]) == (len(rows), "example.test/o/")
    assert stats["logged"]["fetches"] == real.origin.fetches
    assert stats["logged"]["hits_that_waited"] == pytest.approx(real.outcomes.count("d"), abs=5)

    advice = cli(ADVISE.replace("shop.log", "access.log"), "--json -").json
    assert advice["fit"]["holds"]
    assert advice["fit"]["fetches"] == pytest.approx(real.origin.fetches, rel=0.1)
    assert advice["plan"]["mean_latency"] < 0.7 * advice["fit"]["mean_latency"]
    assert "proxy_cache_background_update on;" in Path("plan.conf").read_text()
