"""What it costs to read a site from its log, and to advise on it, beside reading the log alone."""

import json
import time

import pytest

from tests.benchmarks.performance.processes import VACDH, memory, race, slowdown
from tests.benchmarks.performance.test_log_speed import LAYOUTS, write_log
from tests.library.traces.site import sites
from tests.library.traces.site.kit import spool_of
from vacdh._traces.site.evidence.notes import LogNotes

TIMED = LAYOUTS["nginx, with timings"]
CASES = {
    "popular addresses": TIMED,
    "distinct addresses": TIMED.replace("/image.png", "/{end}/page-{client}?fbclid={size}"),
}


@pytest.mark.parametrize("case", CASES)
def test_a_million_lines_with_and_without_their_site(case, benchmark, report, monkeypatch, tmp_path):
    write_log(path := tmp_path / "access.log", CASES[case])

    def read():
        start = time.process_time()
        with spool_of(path) as spool:
            return time.process_time() - start, spool.summary

    spool_of(path, limit=70_000).close()  # This compiles.
    with_site, summary = benchmark.pedantic(read, rounds=1)
    monkeypatch.setattr(LogNotes, "carried", lambda _, requests, __: requests)
    alone, bare = read()
    assert (len(summary.site.classes) <= 30, bare.site, bare.objects) == (True, None, summary.objects)
    measured = f"{with_site:.2f} s of processor time, against {alone:.2f} s without"
    report(f"The site of a million lines, {case}", measured, f"{with_site / alone:.2f}")


def log_of(path, site, lines):
    return sites.write_log(path, sites.served(site, sites.Cache(), seconds=600, rate=lines / 600, warm=60))


def test_advice_on_a_million_lines(benchmark, report, tmp_path):
    log = log_of(tmp_path / "access.log", "shop", 10**6)
    advice, stats = race(benchmark, *([*VACDH, command, log, "--json=-"] for command in ("advise", "stats")))
    log.unlink()
    assert json.loads(advice.output)["plan"]
    report("`advise` on a million lines, time over `stats`", *slowdown(advice, stats))


def test_more_classes(benchmark, report, tmp_path):
    def advise(classes):
        sections = [
            sites.Section(lambda n, k=k: f"site.test/{sites.user(k)}/{n}", 300 // classes, 1, 2 + 2 * k, 0.3)
            for k in range(classes)
        ]
        return [*VACDH, "advise", log_of(tmp_path / f"{classes}.log", sections, 100_000), "--json=-"]

    many, few = race(benchmark, advise(30), advise(3), seconds=0)
    assert len(json.loads(many.output)["classes"]) > 5 * len(json.loads(few.output)["classes"])
    report("`advise` on ten times the classes, time", *slowdown(many, few))
    report("`advise` on ten times the classes, memory", *memory(many, few))
