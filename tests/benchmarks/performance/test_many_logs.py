"""What the shape of the input costs: many small logs beside one, and ``--outcomes`` on very long URLs."""

import gzip
import time

import numpy as np
import pytest

from tests.benchmarks.performance.processes import memory, ours, race, slowdown

FILES, LINES = 2000, 50
CLOUDFRONT = (
    "#Version: 1.0\n#Fields: date time x-edge-location sc-bytes c-ip cs-method cs(Host) cs-uri-stem "
    "sc-status cs-uri-query x-edge-result-type x-edge-request-id x-host-header time-taken\n",
    "%Y-%m-%d\t%H:%M:%S\tLAX1\t{size}\t192.0.2.1\tGET\td1.cloudfront.net\t/{obj}.png\t200\t-\tMiss\t{row:x}\t"
    "example.com\t0.020\n",
)
NGINX = "", '192.0.2.1 - - [%d/%b/%Y:%H:%M:%S +0000] "GET /{obj}.png HTTP/1.1" 200 {size} "-" "curl/8"\n'


@pytest.mark.parametrize(
    ("name", "layout"), [("CloudFront", CLOUDFRONT), ("nginx", NGINX)], ids=["w3c", "nginx"]
)
def test_many_small_logs(benchmark, report, tmp_path, name, layout):
    """The files overlap in time, as those of a CDN's many servers do."""
    (header, line), texts = layout, []
    (folder := tmp_path / "logs").mkdir()
    for file, objects in enumerate(np.random.default_rng(0).zipf(1.2, (FILES, LINES)) % 10_000):
        texts.append("")
        for row, obj in enumerate(objects):
            dated = time.strftime(line, time.gmtime(1767268800 + 10 * file + row))
            texts[-1] += dated.format(obj=obj, size=1000 + obj, row=file * LINES + row)
        (folder / f"E2AB.{file:04}.gz").write_bytes(gzip.compress((header + texts[-1]).encode()))
    (whole := tmp_path / "whole.gz").write_bytes(gzip.compress((header + "".join(texts)).encode()))
    many, one = race(benchmark, ours(folder, "lru", "1MB"), ours(whole, "lru", "1MB"))
    assert (many.result["requests"], many.result["misses"]) == (FILES * LINES, one.result["misses"])
    report(f"{FILES:,} small logs of {name}, beside the same lines in one file", *slowdown(many, one))


def test_outcomes_of_long_urls(benchmark, report, tmp_path):
    """Their text is more than the 2 GiB that one array of Arrow's strings can hold."""
    with gzip.open(trace := tmp_path / "long.csv.gz", "wt", 1) as file:
        file.write("time,id,size\n")
        file.writelines(f"{row},/{row % 1000}/{'x' * 8000},100\n" for row in range(280_000))
    plain = ours(trace, "lru", "1MB")
    listed, alone = race(benchmark, [*plain, "--outcomes", tmp_path / "out.csv.zst"], plain, seconds=0)
    assert listed.result["misses"] == 1000
    report("Memory of `--outcomes` on URLs of 8 kB", *memory(listed, alone))
