"""One sweep, one table; and its exports."""

import itertools
import random
import re
import shutil
import subprocess

import pytest

import vacdh
from tests.library.report.results_kit import result, rows, sweep, timeline
from vacdh import Results
from vacdh._report.logged import about_logged
from vacdh._results.metrics import METRICS
from vacdh._results.names import short_names
from vacdh_core._driver import MAX_SIZE

BY_SIZE = sweep("capacity", (200, 100), lru=(8, 10), lac=(9, 5))
LOGGED = {"hit_ratio": 0.6, "fetches": 400, "mean_latency": 0.146}


def test_policies_go_down_and_capacities_across():
    lines = rows(BY_SIZE)
    assert "Policy 100 B 200 B" in lines
    assert {"lac [5.00 ms] 9.000 ms", "lru 10.00 ms [8.000 ms]"} <= set(lines)


def test_a_size_that_servers_read_differently_is_shown_as_it_was_given():
    sizes = {"nginx": 2**20, "redis": 10**6}
    text = repr(
        Results([result(server=name, capacity=size, capacity_given="1m") for name, size in sizes.items()])
    )
    assert "capacity 1m," in text


def test_a_long_curve_is_thinned_and_the_finding_uses_all_of_it():
    sizes = range(1, 62)
    lines = rows(sweep("capacity", sizes, lru=[10] * 61, lac=[9] * 34 + [2] + [9] * 26))
    assert "Policy 1 B 11 B 21 B 31 B 41 B 51 B 61 B" in lines
    assert "improvement over lru is 10.0% to 80.0%" in " ".join(lines)
    assert any(line.startswith("54 columns between these are left out") for line in lines)


def test_with_no_latency_the_figure_is_the_miss_ratio_and_bytes_stand_beside_it():
    results = [
        result(label, 0, latency=0, capacity=capacity, misses=misses, bytes_fetched=fetched)
        for label, capacity, misses, fetched in [
            ("lru", 1, 500, 500),
            ("lru", 2, 300, 300),
            ("gdsf", 1, 400, 700),
            ("gdsf", 2, 200, 500),
        ]
    ]
    assert {"gdsf [40.00%] [20.00%] 60.0%", "lru 50.00% 30.00% 40.0%"} <= set(rows(results))


def test_configurations_show_the_load_on_the_origin_beside_the_log():
    results = [
        result(total_latency=total, server=f"nginx:lock={lock}", misses=misses, fetches=450, logged=LOGGED)
        for lock, total, misses in [("off", 10, 400), ("on", 5, 300)]
    ]
    lines = rows(results)
    assert "lock Mean p99 Hits Delayed Misses Fetches" in lines
    assert {"on [5 ms] 10 ms 70.0% 0.0% 30.0% 450", "as logged 146 ms 60.0% 400"} <= set(lines)


def test_the_worst_window_is_neither_in_the_warmup_nor_nearly_empty():
    windows = timeline(0.07, 0.07, 0.01, None, 0.04, 0.07, warmup=2)
    windows[-1]["requests"] = 1
    lines = rows([result(timeline=windows)])
    assert "lru \u2588\u2588\u2582 \u2585\u2588 40 ms 4 s 10" in lines


def test_markdown_and_latex():
    results = Results(sweep("capacity", (100, 200), lru=(10, 8), my_own=(5, 9)))
    assert "| my\\_own | **5.00 ms** | 9.000 ms |" in results.to_markdown().splitlines()
    assert r"my\_own & \textbf{5.00 ms} & 9.000 ms \\" in results.to_latex().splitlines()
    hostile = Results([result("a|b&c%", trace="# <b>$x$")])
    assert hostile.to_markdown().startswith(r"\# \<b\>\$x\$")
    assert r"| a\|b\&c% |" in hostile.to_markdown()
    assert r"a\textbar{}b\&c\% &" in hostile.to_latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs TeX")
def test_the_latex_compiles_whatever_the_names(tmp_path):
    hostile = [
        result("[a]|b&c%_~^\\{", trace="# <b>$x$ \xe9\u6f22"),
        result("*", 12, trace="# <b>$x$ \xe9\u6f22"),
    ]
    tables = [Results(hostile), Results(BY_SIZE), *map(random_sweep, range(4))]
    body = "\\clearpage".join(each.to_latex() for each in tables)
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{start}\n{body}\\end{{document}}", encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert ended.returncode == 0, ended.stdout[-1000:]


def test_a_metric_that_an_old_file_lacks_is_refused():
    with pytest.raises(vacdh.UsageError, match="have no number of bytes written"):
        Results([result()]).to_text(metric="bytes-written")


@pytest.mark.parametrize(
    ("traces", "names"),
    [
        (["logs/mon.csv.gz", "logs/tue.csv.gz"], ["mon", "tue"]),
        (["old/mon.csv", "new/mon.csv"], ["old/mon", "new/mon"]),
        (["a/mon.csv", "a/mon.parquet"], ["mon.csv", "mon.parquet"]),
        (["synthetic:zipf=0.5", "https://example.com/t/w1.lcs.zst"], ["zipf=0.5", "w1"]),
    ],
)
def test_short_names(traces, names):
    assert list(short_names(traces).values()) == names


@pytest.mark.parametrize(
    ("fields", "advice"),
    [
        ({}, "give its --server and its capacity"),
        ({"fit": {"holds": True}}, None),
        ({"fetches": 400}, "a mean wait of 146 ms, but lru has fetches for 40.0% of the requests and a mean"),
        ({"fetches": 480, "total_latency": 180}, "--server"),
        ({"fetches": 380, "total_latency": 140}, None),
        ({"fetches": 380, "latency": 0.01}, None),
        ({"fetches": 190, "total_latency": 140, "warmup_requests": 1000}, None),
        ({"arguments": {"rate": 1000}}, None),
        ({"logged": LOGGED | {"fetches": None}}, None),
    ],
)
def test_a_baseline_far_from_the_log_gets_a_notice(fields, advice):
    notices = list(about_logged([result(**{"latency": None, "fetches": 70, "logged": LOGGED} | fields)]))
    assert [advice in notice for notice in notices] == [True] * bool(advice)


def random_sweep(seed):
    """Any mixture of swept settings, with ties, zeros and runs that are missing."""
    draw = random.Random(seed)

    def some(*values):
        return draw.sample(values, draw.choice([1, 1, 2, draw.randint(1, len(values))]))

    swept = {
        "label": some("lru", "lac", "belady", "va-cdh:omega=0.25:window=1000", "va-cdh:omega=2:window=1000"),
        "trace": some("web", "logs/" + "long" * 20 + ".csv", "other/web"),
        "capacity": some(1, 3160, 10**6, 123_456_789_000, MAX_SIZE),
        "latency": some(0, 0.01, None),
        "server": some("nginx:lock=off", "nginx:lock=on", "varnish"),
        "ttl": some("none", "60s"),
        "seed": some(0, 1),
    }
    shared = {"baseline": draw.choice(["lru", "lru", None]), "logged": draw.choice([None, LOGGED])}
    shared |= {"timeline": draw.choice([None, timeline(0.1, None, 0.2)]), "improvement": None}
    kept, most = draw.choice([1, 1, 0.8]), draw.choice([0, 2, 10**6])
    results = [
        result(
            **dict(zip(swept, values, strict=True)) | shared,
            total_latency=draw.randint(0, most),
            misses=draw.randint(0, min(most, 1000)),
            failed=draw.randint(0, 2) if seed % 3 == 0 else 0,
            prefix_hits=draw.randint(0, 1000),
            bytes_written=draw.randint(0, most),
            lower_bound=0.0 if seed % 4 == 0 else None,
            sees_future=values[0] == "belady",
        )
        for place, values in enumerate(itertools.product(*swept.values()))
        if not place or draw.random() < kept
    ]
    return Results(results, metric=draw.choice([None, *METRICS]))


def test_any_sweep_fits_80_columns_and_can_be_exported():
    for seed in range(30):
        results = random_sweep(seed)
        text = repr(results)
        assert max(map(len, text.splitlines())) <= 80, seed
        assert not re.search(r"\b(nan|None)\b|\]\[|\d\[|\]\d|\N{HORIZONTAL ELLIPSIS}| $", text, re.M), seed
        table = results.to_markdown().split("\n\n")[1].splitlines()
        assert len({line.count("|") for line in table}) == 1, seed
        assert results.to_latex().count("{") == results.to_latex().count("}"), seed
