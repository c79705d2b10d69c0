import inspect
import subprocess
import sys

import pytest

import vacdh
from tests.library.traces.trace_kit import replayed, trace_of
from trace_formats import Synthetic
from vacdh_cli import app
from vacdh_cli._process import run
from vacdh_cli.generate import generate

UNORDERED = "time,id,size\n12.5,b,20\n10,007,0\n11,b,30\n"


@pytest.fixture(autouse=True)
def log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.csv").write_text(UNORDERED)
    return tmp_path / "log.csv"


def test_csv_and_parquet_change_nothing(log):
    assert vacdh.convert(log, "a.parquet").requests == 3
    assert vacdh.convert("a.parquet", "b.csv").format == "csv"
    assert log.with_name("b.csv").read_text() == UNORDERED


def test_lrb_is_sorted_and_renumbered_and_says_so(log, capsys):
    assert run(app, ["convert", "log.csv", "-", "--to", "lrb"]) == 0
    out, err = capsys.readouterr()
    assert out == "10 2 1\n11 1 30\n12 1 20\n"
    for change in ("sorted by time", "ids were replaced", "Precision was lost", "Size 0"):
        assert change in err


def test_whole_number_ids_and_times_are_kept(log):
    log.write_text(lines := f"1700000000 {2**64 - 1} 5\n1700000001 0 6\n")
    assert vacdh.convert(log, "a.oracleGeneral.zst").notices == []
    assert vacdh.convert("a.oracleGeneral.zst", "b.tr").notices == []
    assert log.with_name("b.tr").read_text() == lines


def test_libcachesim_reads_our_oracle_general():
    libcachesim = pytest.importorskip("libcachesim")
    settings = {"requests": 70_000, "objects": 9000, "max_size": "2MB"}
    vacdh.generate("a.oracleGeneral", **settings)
    expected, upcoming = [], {}
    for position, (time, name, size) in reversed(
        list(enumerate(replayed(trace_of(Synthetic(**settings))), 1))
    ):
        expected.append((time // 10**9, int(name), size, upcoming.get(name, 2**63 - 1)))
        upcoming[name] = position
    reader = libcachesim.TraceReader("a.oracleGeneral", libcachesim.TraceType.ORACLE_GENERAL_TRACE)
    assert [(r.clock_time, r.obj_id, r.obj_size, r.next_access_vtime) for r in reader] == expected[::-1]


@pytest.mark.parametrize("name", ["a.csv.gz", "a.parquet"])
def test_a_generated_file_replays_like_its_workload(name):
    assert run(app, ["generate", name, "--requests", "7e4", "--arrivals", "pareto", "--seed", "3"]) == 0
    assert replayed(trace_of(name)) == replayed(
        trace_of(Synthetic(requests=70_000, arrivals="pareto", seed=3))
    )


def test_the_commands_defaults_are_the_workloads():
    defaults = {name: str(p.default) for name, p in inspect.signature(generate).parameters.items()}
    del defaults["out"], defaults["to"], defaults["example_log"]
    assert Synthetic.from_text(defaults) == Synthetic()
    assert list(defaults) == list(Synthetic().settings())


def test_a_reader_that_stops_early_ends_generate_quietly():
    command = [sys.executable, "-m", "vacdh", "generate", "-", "--requests", "1e10"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"time,id,size\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_concat_and_limit(log):
    assert run(app, ["convert", "log.csv", "log.csv", "a.csv", "--concat", "--limit", "5"]) == 0
    assert log.with_name("a.csv").read_text() == UNORDERED + "12.5,b,20\n10,007,0\n"


def test_a_converted_sample_is_the_sample():
    vacdh.generate("whole.csv", requests=2000, objects=500)
    vacdh.convert("whole.csv", "part.csv", sample="10%")
    whole, part = replayed(trace_of("whole.csv", sample=0.1)), replayed(trace_of("part.csv"))
    assert [(time - whole[0][0], name, size) for time, name, size in whole] == part


@pytest.mark.parametrize("out", ["a.csv", "a.parquet", "a.tr.gz", "a.oracleGeneral"])
def test_a_bad_row_leaves_the_old_file(log, out, capsys):
    log.write_text("time,id,size\n" + "1,a,5\n" * 200_000 + "2,b,many\n")
    log.with_name(out).write_text("old")
    assert run(app, ["convert", "log.csv", out]) == 2
    assert "200002" in capsys.readouterr().err.replace(",", "")
    assert {path.name for path in log.parent.iterdir()} == {"log.csv", out}
    assert log.with_name(out).read_text() == "old"
    assert run(app, ["convert", "log.csv", out, "--skip-bad"]) == 0
    assert "Skipped 1 row" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("convert log.csv log.csv", "also an input"),
        ("convert log.csv log.csv a.csv", "--concat"),
        ("convert missing.csv a.csv", "no such file"),
        ("convert log.csv a.xyz", "--to"),
        ("generate a.csv --requests 1.5", "whole number"),
        ("generate a.csv --arrivals steady", "poisson"),
        ("generate a.log --example-log --requests 10", "leave out --requests"),
    ],
)
def test_bad_usage(log, arguments, message, capsys):
    assert run(app, arguments.split()) == 2
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in log.parent.iterdir()] == [UNORDERED]


@pytest.mark.parametrize(
    ("name", "out"),
    [
        ("ibm/IBMObjectStoreTrace000Part0.csv", "a.parquet"),
        ("youtube/youtube.parsed.061807.24.dat", "a.csv"),
        ("weblog/apache_combined.log.zst", "a.csv.zst"),
        ("wikimedia/wiki_sampled_val_trace.tsv.zst", "a.parquet"),
        ("cloudphysics/cloudPhysicsIO.head10k.v1.lcs", "a.tr"),
    ],
)
def test_real_traces_replay_the_same_once_converted(traces, name, out):
    vacdh.convert(traces / name, out)
    assert replayed(trace_of(out)) == replayed(trace_of(traces / name))


def test_libcachesims_own_oracle_general_comes_out_byte_for_byte(traces, log):
    import zstandard

    original = traces / "cloudphysics/cloudPhysicsIO.oracleGeneral.bin.zst"
    vacdh.convert(original, "a.bin")
    with zstandard.open(original) as file:
        assert log.with_name("a.bin").read_bytes() == file.read()
