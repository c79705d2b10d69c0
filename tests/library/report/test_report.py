import base64
import json
import math
import xml.etree.ElementTree as ET
from pathlib import Path

import attrs
import pytest

import vacdh
from tests.library.report.results_kit import Parsed, result, timeline
from tests.support import REGISTRY
from vacdh import Results
from vacdh._output.figures import house_style
from vacdh._output.palette import look_of
from vacdh._report.charts.charts import BoxPlot, chart
from vacdh._report.charts.panels import panels_of
from vacdh._report.results import comparison_of
from vacdh._report.standings import Standings
from vacdh_core._driver import MAX_SIZE

HOSTILE = "<script>'$x^$'<i>\x1b[31m&\N{CJK UNIFIED IDEOGRAPH-6F22}"


def drawn(*results):
    with house_style():
        return chart(list(panels_of(comparison_of(Results(results))))).axes


def curves(axes):
    return {line.get_label(): line.get_xydata().tolist() for line in axes.lines}


def test_one_setting_gives_bars_best_first():
    (axes,) = drawn(
        result(lower_bound=4.0), result("fifo", 12, lower_bound=4.0), result("lac", 8, lower_bound=4.0)
    )
    assert [label.get_text() for label in axes.get_yticklabels()] == ["lac", "lru", "fifo"]
    assert [bar.get_width() for bar in axes.patches] == pytest.approx([8, 10, 12])
    assert [text.get_text() for text in axes.texts] == ["20.0% less", "baseline", "20.0% more"]
    assert "(ms)" in axes.get_xlabel()
    assert curves(axes)["lower bound"][0][0] == 4


def test_capacities_give_curves_in_order_of_size():
    latency, saved = drawn(result("lac", 5, capacity=2000), result("lac", 8), result(), result(capacity=2000))
    assert curves(latency)["lac"] == [[1000, 8], [2000, 5]]
    assert [point[1] for point in curves(saved)["lac"]] == pytest.approx([20, 50])
    assert [label.get_text() for label in saved.get_xticklabels()] == ["1 kB", "2 kB"]


def test_latencies_give_curves_with_intervals_over_seeds():
    runs = [result("lac", 7 + 2 * seed, latency=z, seed=seed) for z in (0, 0.01, 1) for seed in (0, 1)]
    latency, _ = drawn(*runs)
    assert curves(latency)["lac"] == [[0, 8], [0.01, 8], [1, 8]]
    low, high = latency.collections[0].get_segments()[0][:, 1]
    assert (low, high) == pytest.approx((8 - 12.706, 8 + 12.706), abs=0.001)  # Student's t, one degree


def test_a_parameter_gives_a_curve_against_level_lines():
    latency, _ = drawn(result(), *(result(f"va-cdh:omega={omega}", 9 - omega) for omega in (2, 0, 1)))
    assert latency.get_xlabel() == "omega of va-cdh"
    assert [point[1] for point in curves(latency)["va-cdh"]] == pytest.approx([9, 8, 7])
    assert {point[1] for point in curves(latency)["lru"]} == {10}


def test_with_no_latency_the_curve_is_the_miss_ratio_and_an_unlimited_cache_stands_apart():
    sizes = {10: 800, 100: 400, MAX_SIZE: 100}
    (axes,) = drawn(*(result(total_latency=0, latency=0, capacity=c, misses=n) for c, n in sizes.items()))
    assert axes.get_ylabel() == "Miss ratio (%)"
    assert [point[1] for point in curves(axes)["lru"]] == pytest.approx([80, 40, math.nan, 10], nan_ok=True)
    assert [label.get_text() for label in axes.get_xticklabels()] == ["10 B", "100 B", "\N{INFINITY}"]


def test_a_timeline_is_drawn_above_its_traffic_with_gaps_for_empty_windows():
    _, latency, traffic = drawn(result(timeline=timeline(0.03, None, 0.01, warmup=1)))
    times, values = zip(*curves(latency)["lru"], strict=True)
    assert (times, latency.get_ylabel()) == ((0.5, 1.5, 2.5), "Mean latency (ms)")
    assert values == pytest.approx([30, math.nan, 10], nan_ok=True)
    assert [(patch.get_label(), patch.get_width()) for patch in latency.patches] == [("warm-up", 1)]
    assert traffic.patches[0].get_data().values.tolist() == [10, 0, 10]


def test_the_box_plot_has_a_dot_for_each_trace():
    totals = {"a": 9, "b": 5, "c": 12}
    runs = [each for t, total in totals.items() for each in (result(trace=t), result("lac", total, trace=t))]
    comparison = comparison_of(Results(runs))
    with house_style():
        (axes,) = chart([BoxPlot(comparison, Standings(comparison))]).axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["lac", "lru"]
    dots = next(line for line in axes.lines if line.get_marker() == ".")
    assert list(dots.get_xdata()) == pytest.approx([10, 50, -20])


def test_a_policy_keeps_its_colour_whatever_else_is_drawn():
    def colour(*others):
        axes = drawn(*(result(name, capacity=size) for name in (*others, "mine") for size in (1, 2)))[0]
        return next(line.get_color() for line in axes.lines if line.get_label() == "mine")

    assert colour() == colour("lru", "theirs")


def test_built_in_policies_look_different():
    classes = [entry.cls for entry in REGISTRY.policies]
    assert len({look_of(cls.name) for cls in classes}) == len(classes)
    by_default = [cls for cls in classes if cls.group]
    assert len({look_of(cls.name).colour for cls in by_default}) == len(by_default)


@pytest.mark.parametrize(("name", "start"), [("c.png", b"\x89PNG"), ("c.svg", b"<?xml"), ("c.PDF", b"%PDF")])
def test_the_name_chooses_the_format(tmp_path, name, start):
    vacdh.report(Results([result(total_latency=0, baseline=None, improvement=None)]), plot=tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_page_needs_nothing_else_and_names_stay_text(tmp_path):
    runs = [
        attrs.evolve(result(trace=HOSTILE, capacity=size), label="_<b>", policy="_<b>") for size in (1, 2)
    ]
    vacdh.report(Results(runs, command="vacdh bench '<i>'", notices=("<u>",)), html=tmp_path / "page.html")
    page = Parsed(tmp_path / "page.html")
    assert not page.tags & {"script", "b", "i", "u", "link"}
    for text in "<script>'$x^$'<i>\\x1b[31m&", "_<b>", "vacdh bench '<i>'", "<u>", "10 ms":
        assert text in page.text
    (link,) = page.links
    picture = "".join(
        ET.fromstring(base64.b64decode(link.removeprefix("data:image/svg+xml;base64,"))).itertext()
    )
    assert "'$x^$'" in picture
    assert "_<b>" in picture


def test_what_is_left_out_is_said(tmp_path, monkeypatch):
    monkeypatch.setattr("vacdh._report.charts.outputs.MOST_PANELS", 1)
    monkeypatch.setattr("vacdh._report.charts.charts.MOST_POLICIES", 1)
    vacdh.report(Results([result(), result("lac"), result(trace="other")]), plot=tmp_path / "c.svg")
    assert "first 1 of 2 charts" in (tmp_path / "c.svg").read_text()
    assert "best 1 of 2 policies" in (tmp_path / "c.svg").read_text()


def test_report_repeats_what_bench_made(cli, abacab, tmp_path):
    ran = cli(
        "bench", abacab, "-p fifo -c 100,200 --no-compile --bound --json r.json --html a.html --plot a.svg"
    )
    again = cli("report r.json --html b.html --plot b.svg")
    assert (again.status, again.out) == (0, ran.out)
    for suffix in "html", "svg":
        assert (tmp_path / f"a.{suffix}").read_bytes() == (tmp_path / f"b.{suffix}").read_bytes()
    assert json.loads((tmp_path / "r.json").read_text())["command"] in Parsed(tmp_path / "b.html").text


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("missing.json", "missing.json"),
        ("empty.json", "nothing to report"),
        ("r.json --plot c.gif", ".png"),
        ("r.json --html r.json", "also an input"),
        ("r.json --plot c.svg --html ./c.svg", "its own file"),
    ],
)
def test_report_refuses(cli, tmp_path, words, complaint):
    Results([result()]).to_json(tmp_path / "r.json")
    Results([]).to_json(tmp_path / "empty.json")
    ended = cli("report", words)
    assert ended.status == 2
    assert complaint in ended.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["empty.json", "r.json"]


def test_the_page_and_the_notebook_open_with_the_terminal_s_finding(tmp_path):
    results = Results([result(), result("lac", 8)])
    finding = "lac has the lowest mean latency, 8 ms, an improvement of 20.0% over lru."
    vacdh.report(results, html=tmp_path / "page.html")
    (tmp_path / "cell.html").write_text(results._repr_html_(), encoding="utf-8")
    assert finding in repr(results)
    for name in "page.html", "cell.html":
        text = Parsed(tmp_path / name).text
        assert text.index(finding) < text.index("+20.0%")


def test_report_merges_a_list_and_refuses_anything_else_briefly(tmp_path):
    Results([result("fifo", 12)]).to_json(tmp_path / "r.json")
    merged = vacdh.report([result(), Results([result("lac", 8)]), tmp_path / "r.json"])
    assert sorted(each.label for each in merged) == ["fifo", "lac", "lru"]
    for given in [], [[result()] * 100], {"results": [0] * 1000}, None:
        with pytest.raises(vacdh.UsageError) as raised:
            vacdh.report(given)
        assert len(str(raised.value)) < 100


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_file_that_fails_does_not_stop_the_others(cli, tmp_path):
    Results([result()]).to_json(tmp_path / "r.json")
    ended = cli("report r.json --json /dev/full --csv out.csv --markdown out.md")
    assert (ended.status, "/dev/full" in ended.err) == (2, True)
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 2
    assert "| lru |" in (tmp_path / "out.md").read_text()
