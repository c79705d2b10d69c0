"""What it costs to read a site from its log, beside reading the log alone."""

import time

import pytest

from tests.benchmarks.test_log_speed import LAYOUTS, write_log
from tests.library.traces.site.kit import spool_of
from vacdh._traces.site.notes import LogNotes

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
    report(f"The site of a million lines, {case}", measured, f"{with_site / alone:.2f}", "")
