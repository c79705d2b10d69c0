"""The table, the notices and the files."""

import csv
import io
import json
import re
import sys
from pathlib import Path

import pytest

import vacdh
from tests.library.report.results_kit import rows
from tests.library.run.bench_kit import POLICIES

SMALL = "-c 200 -l 1ms --bandwidth inf"
STORED = Path(__file__).with_name("data") / "results-v1.json"


def test_the_table_puts_the_lowest_latency_first(cli, abacab):
    lines = rows(cli("bench abacab.csv -p fifo -c 67% -l 3ms --bandwidth inf").out)
    assert lines[:6] == [
        "Trace abacab.csv (csv format)",
        "Requests 6 for 3 objects that total 300 B",
        "Clock timestamps spread over 1 s ticks, for 5 s",
        "",
        "Capacity 201 B (67%), fetch latency 3 ms",
        "Policy Improvement Mean p99 Hits Delayed Misses",
    ]
    assert lines[7:11] == [
        "lru baseline [2 ms] 3 ms 33.3% 0.0% 66.7%",
        "fifo -25.0% 2.5 ms 3 ms 16.7% 0.0% 83.3%",
        "",
        "No policy beats lru, whose mean latency is 2 ms.",
    ]
    assert "First requests, which miss in any cache: 50.0%" in lines


@pytest.mark.parametrize("columns", ["80", "40"])
def test_the_widest_table_fits_80_columns_with_nothing_cut(cli, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", columns)
    out = cli("bench --limit 2000 --bound --seed 0-2 -p va-cdh:omega=0.25:window=1000:refresh=batch").out
    assert max(map(len, out.splitlines())) <= 80
    assert "\N{HORIZONTAL ELLIPSIS}" not in out
    assert "\x1b" not in out
    assert {"omega=0.25", "window=1000", "refresh=batch", "Mean", "Hits"} <= set(out.split())
    assert re.search(r"%\s\N{PLUS-MINUS SIGN}\d", out)


def test_the_table_survives_a_terminal_without_unicode(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert cli("bench --limit 2000 --seed 0,1 -p fifo").status == 0
    assert b"+/-" in stream.buffer.getvalue()
    assert b"\\" not in stream.buffer.getvalue()


def test_the_table_labels_policies_and_only_the_detail_shows_their_counters(cli, abacab):
    out = cli("bench", abacab, SMALL, "-p belady,ldd -p", POLICIES / "newest.py", "--json r.json").out
    assert re.search(r"^belady \*.*^\* sees future requests.*not a lower bound", out, re.M | re.S)
    assert re.search(r"^ldd \+.*^\+ this project's own policy, not the paper's", out, re.M | re.S)
    assert "newest: evictions 1" not in out
    assert "newest: evictions 1" in cli("report r.json --detail").out


@pytest.mark.parametrize(
    ("options", "is_shown"), [("-l 1ms", True), ("-l 0", False), ("-l 1ms --rate 10000", False)]
)
def test_no_delayed_hits_suggests_a_rate(cli, abacab, options, is_shown):
    assert (
        bool(re.search("no delayed hits.*--rate", cli("bench", abacab, "-p lru -v", options).err)) == is_shown
    )


def test_changed_sizes_are_counted_in_a_notice(cli, tmp_path):
    (tmp_path / "grows.tr").write_text("0 1 10\n1 1 20\n2 1 30\n3 1 10\n")
    assert "2 requests found a copy of another size" in cli("bench grows.tr -p lru -c 100 -v").err


def test_a_log_is_shown_beside_the_simulation(cli, tmp_path):
    """Each copy was good for 5 s. The second request is logged as a hit, but waited 80 ms for the first."""
    logged = [
        (0, 0.1, "MISS"),
        (0.02, 0.08, "HIT"),
        (2, 0, "HIT"),
        (10, 0.1, "EXPIRED"),
        (20, 0.1, "EXPIRED"),
    ]
    (tmp_path / "access.log").write_text(
        "".join(
            f'192.0.2.1 - - [14/Nov/2023:22:13:{20 + int(at)} +0000] "GET /a HTTP/1.1" 200 100 "-" "-" '
            f"msec={1_700_000_000 + at + took:.3f} rt={took:.3f} urt={'-' if status == 'HIT' else took} "
            f"cs={status}\n"
            for at, took, status in logged
        )
    )
    far, near = (cli("bench access.log -p lru -c inf", ttl) for ttl in ("", "--ttl 5s"))
    assert "as logged 76 ms 100 ms 40.0% 3" in rows(far.out)
    assert re.search(r"fetches for 60.0% .* 76 ms, but lru has .* 20.0% .* 36 ms.*--server", far.err)
    assert "the log shows" not in near.err
    assert "1 of the 2 hits (50.0%) waited" in cli("stats access.log").out


def test_files_agree_with_each_other(cli, abacab):
    assert cli("bench", abacab, SMALL, "-p va-cdh:omega=2,fifo --json out.json --csv out.csv").status == 0
    loaded = vacdh.load_results("out.json")
    assert loaded.to_dict() == json.loads(Path("out.json").read_text())
    table = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert list(table[0]) == list(loaded.to_frame().columns)
    assert [row["parameters.omega"] for row in table] == ["2.0", "", ""]
    assert [float(row["total_latency"]) for row in table] == [result.total_latency for result in loaded]
    assert float(table[1]["byte_miss_ratio"]) == 5 / 6


def test_a_chart_and_a_page_are_written(cli, abacab):
    assert cli("bench", abacab, SMALL, "-p fifo --plot chart.svg --html page.html").status == 0
    assert "<svg" in Path("chart.svg").read_text(encoding="utf-8")
    assert "fifo" in Path("page.html").read_text(encoding="utf-8")


@pytest.mark.skipif(sys.platform == "win32", reason="no file can have such a name")
def test_a_hostile_name_stays_text(cli, abacab):
    name = Path("=[red]:smile:\x1b[2J.csv")
    abacab.rename(name)
    ended = cli("bench", name, "-p lru -v --csv out.csv --json out.json")
    for shown in (ended.out, ended.err):
        assert "=[red]:smile:\\x1b[2J.csv" in shown
    assert Path("out.csv").read_text().splitlines()[1].startswith("'=[red]:smile:\\x1b")
    assert vacdh.load_results("out.json")[0].trace == str(name)


def test_the_manual_defines_every_key(cli, abacab):
    failing = POLICIES / "misbehaving.py:exits"
    other = abacab.with_name("other.csv")
    other.write_bytes(abacab.read_bytes())
    document = cli("bench", abacab, other, "--seed 0,1 --timeline 2s --json - -p", failing).json
    keys = {*document, *document["results"][0]["timeline"][0]}
    keys.update(*(document[name][0] for name in ("results", "means", "standings", "failures")))
    page = (Path(__file__).parents[3] / "docs" / "reference" / "results.md").read_text(encoding="utf-8")
    assert keys <= set(re.findall(r"`(\w+)`", page))


def test_a_stored_version_1_file_opens():
    fifo, lru = results = vacdh.load_results(STORED)
    assert (fifo.policy, fifo.misses, fifo.total_latency, fifo.improvement) == ("fifo", 5, 0.005, -0.25)
    assert (lru.capacity, lru.latency, lru.miss_ratio) == (200, 0.001, 4 / 6)
    assert "-25.0%" in repr(results)
    stored, written = json.loads(STORED.read_text()), results.to_dict()
    assert stored.keys() <= written.keys()
    assert stored["results"][0].items() <= written["results"][0].items()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"schema": 1', '"schema": 2', "upgrade"),
        ('"misses": 5,', "", "no 'misses'"),
        ('"misses": 5', '"misses": "5"', "'misses' cannot be '5'"),
        ('"total_latency": 0.005', '"total_latency": NaN', "NaN"),
        ('"requests": 6', '"requests": 0', "does not hold results"),
        ("{", "[", "does not hold results"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, old, new, message):
    (tmp_path / "bad.json").write_text(STORED.read_text().replace(old, new))
    with pytest.raises(vacdh.UsageError, match=rf"bad\.json.*{message}"):
        vacdh.load_results(tmp_path / "bad.json")
