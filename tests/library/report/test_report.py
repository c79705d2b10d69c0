import base64
import itertools
import json
import math
import xml.etree.ElementTree as ET
from pathlib import Path

import attrs
import pytest

import vacdh
from tests.library.report.results_kit import Parsed, result, sweep, timeline
from tests.support import REGISTRY
from vacdh import Results
from vacdh._output.palette import looks_of
from vacdh_core._driver import MAX_SIZE

HOSTILE = "<script>'$x^$'<i>\x1b[31m&\N{CJK UNIFIED IDEOGRAPH-6F22}"


def drawn(*results):
    return [axes for figure in Results(results).to_figures() for axes in figure.axes]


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
    latency, traffic = drawn(result(timeline=timeline(0.03, None, 0.01, warmup=1)))
    times, values = zip(*curves(latency)["lru"], strict=True)
    assert (times, latency.get_ylabel()) == ((0.5, 1.5, 2.5), "Mean latency (ms)")
    assert values == pytest.approx([30, math.nan, 10], nan_ok=True)
    assert [(patch.get_label(), patch.get_width()) for patch in latency.patches] == [("warm-up", 1)]
    assert traffic.patches[0].get_data().values.tolist() == [10, 0, 10]


def test_the_box_plot_has_a_dot_for_each_trace():
    totals = {"a": 9, "b": 5, "c": 12}
    runs = [each for t, total in totals.items() for each in (result(trace=t), result("lac", total, trace=t))]
    axes = drawn(*runs)[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["lac", "lru"]
    dots = next(line for line in axes.lines if line.get_marker() == ".")
    assert list(dots.get_xdata()) == pytest.approx([10, 50, -20])


def test_an_outlier_is_named_and_does_not_flatten_the_box_plot():
    axes = drawn(*sweep("trace", "abcde", lru=[10] * 5, lac=(9, 8, 8.5, 9.5, 110)))[0]
    assert axes.get_xlim() == pytest.approx((0, 20), abs=3)
    assert axes.get_title("right") == "Off the scale: lac -1,000%"


def test_curves_that_coincide_stay_in_view():
    hidden, shown, apart = drawn(*sweep("capacity", (1, 2), lru=(10, 8), fifo=(10, 8), lac=(12, 11)))[0].lines
    assert (hidden.get_linestyle(), shown.get_linestyle(), apart.get_linestyle()) == ("-", "--", "-")
    assert shown.get_markerfacecolor() == "none"
    assert shown.get_markersize() > hidden.get_markersize()


@pytest.mark.parametrize("size", [None, (3.3, 2.4)])
def test_labels_along_an_axis_never_overprint(size):
    sizes = [round(123_456 * 1.7**step) for step in range(13)] + [MAX_SIZE]
    (figure,) = Results([result(capacity=each) for each in sizes]).to_figures(size=size)
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert len(boxes) > 2
    assert all(left.x1 < right.x0 for left, right in itertools.pairwise(boxes))


def test_a_figure_for_a_paper_has_its_size_its_labels_and_embedded_fonts(tmp_path):
    results = Results(sweep("capacity", (1, 2), lru=(10, 8), lac=(9, 5)))
    _, saved = vacdh.report(results, labels={"lru": "LRU", "lac": "Ours"}).to_figures(size=(3.3, 2.4))
    assert (tuple(saved.get_size_inches()), saved.get_suptitle()) == ((3.3, 2.4), "")
    assert [text.get_text() for text in saved.legends[0].texts] == ["Ours", "LRU"]
    assert saved.axes[0].get_ylabel() == "Improvement over LRU (%)"
    saved.savefig(tmp_path / "f.pdf")
    assert b"/Type3" not in (tmp_path / "f.pdf").read_bytes()


def test_a_policy_keeps_its_colour_while_no_other_has_it():
    def colour(*others):
        axes = drawn(*(result(name, capacity=size) for name in (*others, "mine") for size in (1, 2)))[0]
        return next(line.get_color() for line in axes.lines if line.get_label() == "mine")

    assert colour() == colour("lru", "va-cdh")


def test_no_two_policies_look_alike():
    names = [entry.cls.name for entry in REGISTRY.policies] + [f"va-cdh:omega={each}" for each in range(40)]
    assert len(set(looks_of(names).values())) == len(names)
    for start in range(len(names) - 9):
        assert len({look.colour for look in looks_of(names[start : start + 9]).values()}) == 9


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
    link = page.links[0]
    picture = "".join(
        ET.fromstring(base64.b64decode(link.removeprefix("data:image/svg+xml;base64,"))).itertext()
    )
    assert "'$x^$'" in picture
    assert "_<b>" in picture


def test_a_page_goes_from_its_conclusion_to_the_detail_and_holds_no_secret(tmp_path):
    runs = sweep("server", ("nginx:lock=off", "nginx:lock=on"), lru=(10, 5))
    notices = (
        "web: bad row /a?token=SECRET&b=SECRET, /c?SECRETSECRET1",
        "Warning: web: see ftp://me:SECRET@host/",
    )
    command = "vacdh bench 'https://host/a.log?sig=SECRET' --server nginx:lock=off,on"
    vacdh.report(Results(runs, notices=notices, command=command), html=tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    order = [
        "<h1>Mean latency by lock on web",
        "Warning: web",
        "50.0% less",
        "<img",
        "<table",
        "<details",
        "bad row",
    ]
    assert sorted(order, key=page.index) == order
    assert "SECRET" not in page
    assert "--server nginx:lock=off,on" in page


def test_what_is_left_out_is_said(tmp_path, monkeypatch):
    monkeypatch.setattr("vacdh._report.documents.MOST_CHARTS", 1)
    monkeypatch.setattr("vacdh._report.charts.charts.MOST_POLICIES", 1)
    vacdh.report(Results([result(), result("lac"), result(trace="other")]), plot=tmp_path / "c.svg")
    assert "first 1 of 2 charts" in (tmp_path / "c.svg").read_text()
    assert "first 1 of 2 are drawn" in (tmp_path / "c.svg").read_text()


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
