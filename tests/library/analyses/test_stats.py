import io
import json
import math
import sys

import numpy as np
import pytest

import vacdh
from vacdh._analyses.stats.chart import Reuse
from vacdh_cli import app
from vacdh_cli._process import run

# Object a returns after 0.5, 10 and 500 ms, and b after exactly a second. The last two rows are swapped.
BY_HAND = """time,id,size
100,a,10
100.0005,a,99
100.0105,a,10
100.5,b,30
100.5105,a,10
101.5,b,30
104,d,1000
103,c,20
"""


@pytest.fixture
def log(tmp_path):
    (tmp_path / "log.csv").write_text(BY_HAND)
    return tmp_path / "log.csv"


def test_figures_by_hand(log):
    stats = vacdh.stats(log)
    assert (stats.format, stats.requests, stats.objects) == ("csv", 8, 4)
    assert (stats.bytes, stats.distinct_bytes, stats.duration, stats.rate) == (1209, 1060, 4, 7 / 4)
    assert stats.repeated_within == {"1ms": 1 / 8, "10ms": 1 / 8, "100ms": 2 / 8, "1000ms": 3 / 8}
    assert (stats.one_hit_share, stats.top_share, stats.zipf_exponent) == (0.5, {"1%": 0.5, "10%": 0.5}, None)
    assert stats.object_sizes == {"min": 10, "median": 20, "mean": 265, "p99": 1000, "max": 1000}
    assert (stats.best_hit_ratio, stats.best_byte_hit_ratio, stats.logged) == (4 / 8, 149 / 1209, None)
    assert stats.preview[1] == {"time": 100.0005, "id": "a", "size": 99}
    assert len(stats.preview) == 5
    assert "sorted by time" in stats.notices[-1]


def test_the_chart_by_hand(log, monkeypatch):
    figures = []
    monkeypatch.setattr("vacdh._output.figures.save", lambda figure, path: figures.append(figure))
    vacdh.stats(log, plot=log.with_name("a.png"))
    _, popularity, traffic, sizes = figures[0].axes
    assert popularity.lines[0].get_xydata().tolist() == [[1, 4], [2, 2], [3, 1], [4, 1]]
    # Objects a, c, b and d have 10, 20, 30 and 1000 bytes, and 4, 1, 2 and 1 requests.
    steps = {line.get_label(): np.unique(line.get_ydata()).tolist() for line in sizes.lines}
    assert (steps["objects"], steps["requests"]) == ([25, 50, 75, 100], [50, 62.5, 87.5, 100])
    rates, edges, _ = traffic.patches[0].get_data()
    assert np.histogram(edges[:-1], [0, 1, 2, 3, 4], weights=rates * np.diff(edges))[0].tolist() == [
        5,
        1,
        0,
        1,
    ]


def test_one_request_can_be_drawn_and_a_bad_name_is_refused(cli, tmp_path):
    (tmp_path / "one.csv").write_text("time,id\n5,a\n")
    assert cli("stats one.csv --plot one.svg").status == 0
    assert "Popularity" in (tmp_path / "one.svg").read_text(encoding="utf-8")
    ended = cli("stats missing.csv --plot one.gif")
    assert (ended.status, ".png" in ended.err) == (2, True)


def test_the_clock_decides_the_repeats(log):
    assert vacdh.stats(log, speedup=100).repeated_within["10ms"] == 3 / 8
    at_rate = vacdh.stats(log, rate=2000)
    assert (at_rate.duration, at_rate.rate, at_rate.repeated_within["1ms"]) == (0.0035, 2000, 2 / 8)


def test_a_poisson_workload_matches_theory():
    workload = "synthetic:requests=4e5:objects=1000:zipf=1.1"
    stats, shares = vacdh.stats(workload), np.arange(1, 1001) ** -1.1
    shares /= shares.sum()
    assert stats.zipf_exponent == pytest.approx(1.1, abs=0.02)
    assert stats.top_share["1%"] == pytest.approx(shares[:10].sum(), abs=0.005)
    for ms in (1, 10, 100, 1000):
        expected = sum(share * (1 - math.exp(-share * ms)) for share in shares)
        assert stats.repeated_within[f"{ms}ms"] == pytest.approx(expected, abs=0.005)


def test_counts_survive_growth():
    ids = np.concatenate([np.arange(300_000), np.arange(75_000)])
    assert vacdh.stats({"id": ids}).one_hit_share == 0.75


def test_one_request_from_standard_input_gives_strict_json(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"5 7 100\n")))
    assert run(app, ["stats", "-", "--json", "-"]) == 0
    document = json.loads(capsys.readouterr().out)
    wanted = {
        "schema": 1,
        "format": "lrb",
        "requests": 1,
        "objects": 1,
        "bytes": 100,
        "duration": 0,
        "rate": None,
    }
    assert wanted.items() <= document.items()


def test_the_view_fits_and_shows_ids_as_text(log, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    log.write_text(f"time,id,size\n1,[red]x[/red],5\n2,a\x1b[2Jb,6\n3,{'long' * 500},7\n4,b,oops\n")
    assert run(app, ["stats", str(log), "--skip-bad", "--json", str(log.with_name("a.json"))]) == 0
    out = capsys.readouterr().out
    assert max(map(len, out.splitlines())) <= 80
    assert ["[red]x[/red]" in out, r"a\x1b[2Jb" in out, "\x1b" in out, "1 row" in out] == [
        True,
        True,
        False,
        True,
    ]
    assert sum(json.loads(log.with_name("a.json").read_text())["skipped"].values()) == 1


def test_several_files_need_concat(log, capsys):
    assert run(app, ["stats", str(log), str(log)]) == 2
    assert "--concat" in capsys.readouterr().err
    assert (vacdh.stats([log, log]).requests, vacdh.stats([log, log]).duration) == (16, 8)


def test_list_formats(capsys):
    assert run(app, ["list-formats", "--json", "-"]) == 0
    formats = {entry["name"]: entry for entry in json.loads(capsys.readouterr().out)}
    assert {"csv", "lrb", "oracle-general", "parquet"} <= set(formats)
    assert (formats["lrb"]["package"], formats["lrb"]["version"]) == ("vacdh", vacdh.__version__)
    assert run(app, ["list-formats", "parqet"]) == 2
    assert "parquet" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("wiki/client_100k.tr.zst", (100_000, 62_473, 3_798_708_547, 99_999)),
        ("ibm/IBMObjectStoreSample", (1154, 293, 172_560_951_104, 2381.847)),
        ("metakv/kv_traces_1.csv", (678, 51, 346_442, 8)),
        ("weblog/apache_combined.log.zst", (8911, 1339, 2_735_432_578, 298_859)),
    ],
)
def test_real_traces(traces, name, expected):
    stats = vacdh.stats(traces / name)
    assert (stats.requests, stats.objects, stats.bytes, stats.duration) == expected


def test_reuse_counts_gaps_within_and_across_batches():
    """In a b a | a c b the gaps are 2, 1 and 4."""
    reuse, parts = Reuse(), ([0, 1, 0], [0, 2, 1])
    batches = (type("Batch", (list,), {"objects": np.array(ids), "object_count": 3})(ids) for ids in parts)
    assert len(list(reuse.counted(batches))) == 2
    assert (reuse.counts[:5].tolist(), reuse.counts.sum(), reuse.gaps.requests) == ([1, 1, 0, 1, 0], 3, 6)
