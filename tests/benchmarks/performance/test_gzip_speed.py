"""Writing and reading gzip, beside the standard library's module. Only the results are asserted."""

import gzip
import io
import time

import trace_formats
from trace_formats import Synthetic, compressing, open_trace, write_lrb
from trace_formats._input import compression

WORKLOAD = Synthetic(requests=5_000_000, objects=10**6, min_size=100, max_size=100_000, rate=2300)


def timed(work, clock):
    start = clock()
    result = work()
    return clock() - start, result


def test_gzip(benchmark, report, tmp_path, monkeypatch):
    path = tmp_path / "trace.tr.gz"

    def write(compressor):
        file = io.BytesIO()
        with compressor(file) as stream:
            write_lrb(WORKLOAD, stream)
        return file.getvalue()

    def read():
        with open_trace(path, trace_formats.vacdh_trace_formats()) as reading:
            return sum(map(len, reading))

    packed = benchmark.pedantic(write, [lambda file: compressing(file, path.name)], rounds=1)
    ours, _ = timed(lambda: write(lambda file: compressing(file, path.name)), time.process_time)
    usual, smaller = timed(lambda: write(lambda file: gzip.GzipFile("", "wb", 6, file)), time.process_time)
    assert gzip.decompress(packed) == gzip.decompress(smaller)
    figures = f"{ours:.2f} s against {usual:.2f} s, {len(packed) / len(smaller) - 1:.1%} larger"
    report("Generating gzipped text, speed over zlib's level 6", figures, f"{usual / ours:.2f}")

    path.write_bytes(smaller)
    read()
    ours, count = timed(read, time.thread_time)
    monkeypatch.setattr(compression, "fast_gzip", lambda: None)
    monkeypatch.setattr(compression, "chunks_ahead", iter)
    usual, usual_count = timed(read, time.thread_time)
    assert count == usual_count == WORKLOAD.requests
    figures = f"{ours:.2f} s against {usual:.2f} s"
    report("Reading it, the parser's thread beside zlib in that thread", figures, f"{usual / ours:.2f}")
