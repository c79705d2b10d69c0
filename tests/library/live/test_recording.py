"""The trace that a live cache records."""

import asyncio
import collections
import csv
import dataclasses
import gzip
import io
import random
import subprocess
import sys
import textwrap
import threading

import attrs
import pytest
import zstandard

import vacdh
from tests.library.live.live_kit import (
    PATIENCE,
    Call,
    Clock,
    let_tasks_run,
    needs_fork,
    plain_cache,
    play,
    wait_until,
)
from tests.library.live.test_policies import workload, workload_with_rules
from tests.support import make_batch
from vacdh._live.recording import recorder


def rows_of(path):
    with path.open("rb") as file:
        text = zstandard.ZstdDecompressor().stream_reader(file, read_across_frames=True).read().decode()
    header, *rows = csv.reader(io.StringIO(text))
    assert header[:6] == ["time", "id", "size", "latency", "op", "ttl"]
    return rows


def test_rows_are_exact_and_in_order_of_arrival(tmp_path):
    clock, path = Clock(), tmp_path / "trace.csv.zst"
    batch = make_batch("abab", [3, 4, 3, 4], [0, 1, 2, 1_500_000_000], [2_000_000_001, 7] * 2)
    with plain_cache(sizeof=int, clock=clock, record=path) as cache:
        assert play(cache, clock, batch) == "mmdh"
    rows = rows_of(path)
    a, b = rows[0][1], rows[1][1]
    assert a != b
    assert rows == [
        ["0.000000000", a, "3", "2.000000001", "get", ""],
        ["0.000000001", b, "4", "0.000000007", "get", ""],
        ["0.000000002", a, "3", "2.000000001", "get", ""],
        ["1.500000000", b, "4", "0.000000007", "get", ""],
    ]
    cache.close()
    assert (cache.get("later", len), rows_of(path)) == (5, rows)


@pytest.mark.parametrize("name", ["trace", "trace.csv.gz", "trace.csv.xz", "trace.csv.bz2", "trace.csv"])
def test_bench_repeats_the_recorded_run_with_no_flags(name, tmp_path):
    clock = Clock()
    with plain_cache(3000, sizeof=int, clock=clock, record=tmp_path / name) as cache:
        play(cache, clock, workload())
    (result,) = vacdh.bench(tmp_path / name, policy="lru", capacity=3000)
    stats = cache.stats()
    for field in "requests", "hits", "delayed_hits", "bytes_fetched", "total_latency", "p99_latency":
        assert getattr(result, field) == getattr(stats, field)


def test_the_name_chooses_the_compression(tmp_path):
    plain_cache(record=tmp_path / "trace.csv.gz").close()
    assert gzip.decompress((tmp_path / "trace.csv.gz").read_bytes()) == b"time,id,size,latency,op,ttl\n"


@dataclasses.dataclass(frozen=True, repr=False)
class Box:
    content: int


def test_equal_keys_share_an_id_even_once_forgotten_and_unequal_ones_do_not(tmp_path):
    def groups():
        pair = collections.namedtuple("Pair", "a b")
        yield from ([key, key] for key in (-1, -2, 2**61 - 1, "1", b"1", None, "\ud800", 0.5, float("inf")))
        yield from ([key, key] for key in (("a", "b"), ("ab",), (("a",), "b"), ()))
        yield from ([0, -0.0, False], [1, 1.0, True], [(1, 2), pair(1, 2)])
        yield from ([Box(-1), Box(-1)], [Box(-2), Box(-2)], [(Box(-1), 1), (Box(-1), 1)])
        yield from ([object()] for _ in range(20))  # They would all get one address.

    expected = []
    with plain_cache(1, history=0, record=tmp_path / "trace") as cache:
        for number, group in enumerate(groups()):
            for key in group:
                cache.get(key, bool), cache.invalidate(key)
                expected.append(number)
    numbers, reads = {}, rows_of(tmp_path / "trace")[::2]
    assert [numbers.setdefault(row[1], len(numbers)) for row in reads] == expected


def test_two_recordings_give_a_key_different_ids(tmp_path):
    for name in "ab":
        with plain_cache(record=tmp_path / name) as cache:
            cache.get("/account/alice", str)
    assert rows_of(tmp_path / "a")[0][1] != rows_of(tmp_path / "b")[0][1]


def test_a_failed_fetch_is_marked_and_an_unfinished_one_leaves_no_row(tmp_path):
    with plain_cache(record=tmp_path / "trace") as cache:
        with pytest.raises(ValueError, match="invalid literal"):
            cache.get("bad", int)
        cache.get("1", int)
        cache.get("unfinished", lambda _: cache.close())
    assert [row[5] for row in rows_of(tmp_path / "trace")] == ["failed", ""]


def test_a_very_slow_fetch_is_written_late_and_holds_nothing_up(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "_LONGEST_HOLD", 2)
    gate, clock, path = threading.Event(), Clock(), tmp_path / "trace"
    with plain_cache(sizeof=int, clock=clock, record=path) as cache:
        slow = Call(cache.get, 7, lambda key: gate.wait(PATIENCE) and key)
        wait_until(lambda: cache.stats().requests)
        for clock.now in 1, 2, 3:
            cache.get(1, int)
        wait_until(lambda: path.exists() and path.stat().st_size)
        gate.set()
        slow.outcome()
    assert [row[2] for row in rows_of(path)].index("7") > 0
    (result,) = vacdh.bench(path, policy="lru", capacity=10)
    assert (result.requests, result.total_latency) == (4, 3)


def run_program(program, folder):
    """Run a program that has a `cache` which records to the path in its first line."""
    path, _, rest = program.partition("\n")
    start = f"import os, signal, time, vacdh\ncache = vacdh.Cache(5, 'lru', record={path!r}, compile=False)\n"
    command = [sys.executable, "-c", start + textwrap.dedent(rest)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=4 * PATIENCE)


def operations_by_file(folder):
    return sorted("".join(row[4][0] for row in rows_of(path)) for path in folder.iterdir())


@needs_fork
def test_a_full_disk_fails_no_request_and_leaves_the_trace_readable(tmp_path):
    program = """trace
    import resource
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
    cache.get(0, str)
    while not os.path.exists("trace"):
        time.sleep(0.01)
    print(len({cache.get(key, str) for key in range(1000)}))
    cache.close()
    """
    done = run_program(program, tmp_path)
    assert done.stdout == "1000\n"
    assert done.stderr.count("Cannot record") == 2  # In the log, and from close.
    assert "UsageError" in done.stderr
    assert 1 <= len(rows_of(tmp_path / "trace")) < 1000


@needs_fork
def test_each_process_records_its_own_file_however_it_ends(tmp_path):
    program = """traces/
    import multiprocessing

    def serve(requests):
        for _ in range(requests):
            assert cache.get("inherited", None) == "INHERITED"

    def die():
        serve(3)
        while not [name for name in os.listdir("traces") if f"-{os.getpid()}-" in name]:
            time.sleep(0.01)
        cache._store._contents.recorder._lock.acquire()  # Not in the middle of a write.
        os.kill(os.getpid(), signal.SIGKILL)

    cache.get("inherited", str.upper)
    for work in (lambda: serve(2)), die, int:
        child = multiprocessing.get_context("fork").Process(target=work)
        child.start(), child.join()
    os.chdir("..")
    serve(1)
    """
    assert run_program(program, tmp_path).returncode == 0
    # A child's trace starts by setting what it has inherited. The idle child has none.
    assert operations_by_file(tmp_path / "traces") == ["gg", "sgg", "sggg"]


@needs_fork
def test_a_forked_child_records_beside_a_single_file_and_says_so(tmp_path):
    program = """trace.csv.zst
    requests = 3 if os.fork() == 0 else os.wait() and 2
    for _ in range(requests):
        cache.get(1, str)
    """
    assert "this process was forked" in run_program(program, tmp_path).stderr
    assert operations_by_file(tmp_path) == ["gg", "ggg"]
    assert len(rows_of(tmp_path / "trace.csv.zst")) == 2


def test_two_caches_on_one_path_lose_nothing_and_a_later_one_replaces_the_trace(tmp_path, caplog):
    path = tmp_path / "trace.csv.zst"
    with plain_cache(record=path) as first, plain_cache(record=path) as second:
        first.get(1, str), second.get(1, str), second.get(1, str)
    assert operations_by_file(tmp_path) == ["g", "gg"]
    assert "Give record a folder" in caplog.text
    with plain_cache(record=path) as later:
        later.set(1, 1)
    assert [row[4] for row in rows_of(path)] == ["set"]


def test_rows_state_times_to_live_and_writes(tmp_path):
    clock, path = Clock(), tmp_path / "trace"
    with plain_cache(clock=clock, record=path) as cache:
        cache.get("a", str, ttl=5), cache.get("a", str), cache.set("a", 1), cache.set("b", 1, ttl="1min")
        cache.invalidate("a"), cache.invalidate("absent"), cache.clear()
    a, _, _, b, _, absent, _ = (row[1] for row in rows_of(path))
    assert [(row[1], *row[4:]) for row in rows_of(path)] == [
        (a, "get", "5.000000000"),
        (a, "get", ""),
        (a, "set", "inf"),
        (b, "set", "60.000000000"),
        (a, "delete", ""),
        (absent, "delete", ""),
        (b, "delete", ""),
    ]


def test_no_larger_cache_can_hit_on_what_was_cleared(tmp_path):
    with plain_cache(1, record=tmp_path / "trace") as cache:
        double = cache.memoize(lambda number: 2 * number)
        for clear in cache.clear, double.cache_clear:
            double(1), double(2), clear()
        double(1), cache.get("under way", lambda _: cache.clear()), cache.get("under way", str)
    reads = [row[1] for row in rows_of(tmp_path / "trace") if row[4] == "get"]
    assert len(set(reads)) == len(reads) == 7


def test_bench_repeats_a_run_with_expiry_stale_values_writes_and_rejected_values(tmp_path):
    clock, options = Clock(), {"stale": "40ms", "jitter": 0.3, "store_if": lambda key, _: key % 10 != 9}
    with plain_cache(1000, sizeof=int, clock=clock, record=f"{tmp_path}/", **options) as cache:
        batch = workload_with_rules()
        sizes = 1 + batch.objects.astype(int) * 7 % 90
        operations = batch.operations * (batch.objects % 10 != 9)
        play(cache, clock, attrs.evolve(batch, sizes=sizes, operations=operations))
    (result,) = vacdh.bench(tmp_path, policy="lru", capacity=1000)
    stats = cache.stats()
    for field in "requests", "hits", "delayed_hits", "stale_hits", "fetches", "total_latency":
        assert getattr(result, field) == getattr(stats, field) > 0


@pytest.mark.parametrize("seed", range(3))
def test_bench_repeats_a_run_with_an_outage_and_too_many_refreshes(seed, tmp_path):
    """One step a hundredth of a second. Fetches take 1 to 9 steps, and fail at random and from 4 s to 7 s."""
    clock, draw, under_way, calls = Clock(), random.Random(seed), collections.defaultdict(list), []

    async def main():
        def fetch(_):
            under_way[step + draw.randint(1, 9)].append(reply := asyncio.get_running_loop().create_future())
            return reply

        for step in range(1210):
            clock.now = step / 100
            for reply in under_way.pop(step, ()):
                fails = 400 < step < 700 or draw.random() < 0.1
                reply.set_exception(OSError()) if fails else reply.set_result("value")
            await let_tasks_run()
            if step < 1200:
                calls.append(asyncio.create_task(cache.aget(int(30 * draw.random() ** 2), fetch)))
                await let_tasks_run()
        return await asyncio.gather(*calls, return_exceptions=True)

    options = {"ttl": 0.305, "stale": 2, "max_refreshes": 2, "clock": clock, "record": tmp_path / "trace"}
    with plain_cache(20, **options) as cache:
        answers = asyncio.run(main())
    assert {"failed", "no-refresh"} < {row[5] for row in rows_of(tmp_path / "trace")}
    (result,) = vacdh.bench(tmp_path / "trace", policy="lru", capacity=20)
    stats = cache.stats()
    for field in "requests", "hits", "delayed_hits", "stale_hits", "fetches", "total_latency":
        assert getattr(result, field) == getattr(stats, field) > 0, field
    assert result.failed == sum(isinstance(answer, OSError) for answer in answers) > 0


def test_a_recording_of_release_0_2_still_replays(tmp_path):
    rows = (
        "0.000000000,a,1,0.5,get,1.000000000\n1.000000000,a,1,0.5,get,\n2.000000000,a,1,0.5,get,1.000000000\n"
    )
    (tmp_path / "trace.csv").write_text("time,id,size,latency,op,ttl\n" + rows)
    plain, stale = vacdh.bench(tmp_path / "trace.csv", policy="lru", capacity=1, server="ideal:stale=0,1s")
    assert (plain.hits, stale.hits, stale.stale_hits) == (1, 2, 1)
