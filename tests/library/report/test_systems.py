"""Failures, tiers and events; and logs that the simulation does not fit."""

import pytest

import vacdh
from tests.library.report.results_kit import Parsed, result, rows, sweep, timeline
from vacdh import Results

FLUSH = {"event": "flush", "time": 50.0, "until": None, "failed": 1088, "usual_latency": 0.07}
FLUSH |= {"worst": {"mean_latency": 4.2, "failed": 0}, "recovered": None, "origin_recovered": None}
MISFIT = {"holds": False, "cause": "The log seems to be of several nodes."}


def said(results):
    return " ".join(rows(results))


@pytest.mark.parametrize(
    ("event", "sentence"),
    [
        ({}, "A flush at 50 s fails 1,088 requests, and the origin never recovers."),
        (
            {"event": "outage", "until": 55.0, "failed": 1, "recovered": 58.0, "origin_recovered": 55.0},
            "An outage from 50 s to 55 s fails 1 request, and all is back to usual at 58 s.",
        ),
        (
            {"event": "lose", "failed": 0, "origin_recovered": 50.0},
            "Losing a node at 50 s fails no request, but the mean wait goes from 70 ms to 4.2 s at worst, "
            "and waits are still longer than usual at the end.",
        ),
        (
            {"event": "add", "failed": 0, "recovered": 50.0, "origin_recovered": 50.0},
            "Adding a node at 50 s fails no request, and waits stay as usual.",
        ),
    ],
)
def test_an_event_gets_a_sentence(event, sentence):
    assert sentence in said([result(events=[FLUSH | event])])


def test_failures_before_an_event_are_not_blamed_on_it():
    text = said([result(failed=1100, events=[FLUSH])])
    assert "fails 1,088 requests" in text
    assert "Even before any event the origin cannot keep up, which fails 12 more." in text


@pytest.mark.parametrize(
    ("axis", "values", "headings", "shared"),
    [
        ("origin", ["workers=8:queue=inf", "workers=8:queue=16"], "queue Mean", "origin workers=8"),
        ("shield", ["none", "varnish:hop=5ms"], "Shield Mean", "shield (if any) varnish:hop=5ms"),
        ("shield", ["varnish:nodes=1", "varnish:nodes=2"], "shield nodes Mean", "shield varnish"),
        ("shield", ["varnish:nodes=2/nginx", "nginx"], "Shield Mean", "10 ms"),
    ],
)
def test_only_the_parameters_that_vary_name_the_rows(axis, values, headings, shared):
    text = said([result(arguments={axis: value}) for value in values])
    assert headings in text
    assert f"{shared} " in text.partition(headings)[0]


def test_one_seed_that_collapses_is_not_averaged_away():
    calm = FLUSH | {"failed": 0, "recovered": 50.0, "origin_recovered": 50.0}
    runs = [result(events=[calm]), result(seed=1, failed=1088, events=[FLUSH])]
    assert "In the worst of 2 seeds, a flush at 50 s fails 1,088 requests" in said(runs)


@pytest.mark.parametrize(
    "settings", [[{}], [{"capacity": 1}, {"capacity": 2}], [{"trace": "a"}, {"trace": "b"}]]
)
def test_failing_fast_never_wins_and_every_table_shows_it(settings):
    runs = [
        result(*each, failed=n, **at) for at in settings for *each, n in [("hasty", 1, 77), ("lru", 10, 3)]
    ]
    lines = rows(runs)
    first = [line.split()[0] for line in lines if line.startswith(("lru ", "hasty "))]
    assert first[:2] == ["lru", "hasty"]
    assert not any("[" in line for line in lines if line.startswith("hasty"))
    assert "lru does best" in said(runs) or "lru has the best result, by failures" in said(runs)
    assert {"77", "154"} & set(said(runs).split())
    assert "77" in Results(runs).to_text(detail=True)
    assert [each["label"] for each in Results(runs).standings()] == ["lru", "hasty"]


def test_the_real_collapse_is_told_in_one_sentence(cli, systems):
    options = "--server redis:timeout=2s -c 1GB --origin workers=8 --retries 2 --event flush@50s -p redis-lru"
    assert (
        "A flush at 50 s fails 1,088 requests, and the origin never recovers."
        in cli("bench", systems / "trace.csv", options).out
    )


def test_each_tier_has_a_line_and_the_heading_gives_the_total():
    edge = {"server": "nginx:lock=on", "nodes": 3, "capacity": 1000, "unevenness": 1.25}
    edge |= {"hits": 600, "delayed_hits": 100, "misses": 300, "fetches": 300}
    shield = edge | {
        "server": "varnish",
        "nodes": 1,
        "hits": 75,
        "delayed_hits": 25,
        "misses": 200,
        "fetches": 200,
    }
    lines = rows([result(tiers=[edge, shield])])
    assert {"1. nginx 3 3 kB 1,000 60.0% 300 +25%", "2. varnish 1 1 kB 300 25.0% 200 -"} <= set(lines)
    assert "Capacity 1 kB for each of 3 nodes, 3 kB in all" in " ".join(lines)


def test_several_nodes_show_the_origin_s_peak_and_whose_first_requests_are_meant():
    tier = {"server": "ideal", "nodes": 2, "capacity": 9, "unevenness": 1}
    tier |= {"hits": 0, "delayed_hits": 0, "misses": 1000, "fetches": 1000}
    text = said([result(tiers=[tier], peak_fetches=4321)])
    assert "4,321" in text
    assert "First requests at each node" in text


def test_an_outage_does_not_pass_for_a_good_time():
    outage = FLUSH | {"event": "outage", "until": 51.0, "worst": {"mean_latency": 0.0, "failed": 48}}
    windows = [each | {"failed": count} for count, each in zip((0, 7, 0), timeline(1, 0.001, 1), strict=True)]
    text = said([result(ttl=ttl, failed=1088, events=[outage], timeline=windows) for ttl in ("1s", "2s")])
    assert "1,088 48 fail never" in text
    assert "Failed requests in windows of 1 s" in text


def test_the_picture_of_an_event_has_waits_failures_and_the_queue():
    windows = [
        each | {"failed": at, "peak_queue": 2 * at} for at, each in enumerate(timeline(0.1, 0.2, 0.3, 0.4))
    ]
    (figure,) = Results([result(timeline=windows, peak_queue=6, events=[FLUSH | {"time": 2.0}])]).to_figures()
    waits, failed, queue, _ = figure.axes
    drawn = [axes.lines[0].get_ydata().tolist() for axes in (waits, failed, queue)]
    assert drawn == [pytest.approx([100, 200, 300, 400]), [0, 1, 2, 3], [0, 2, 4, 6]]
    assert all(list(axes.lines[-1].get_xdata()) == [2, 2] for axes in figure.axes)
    assert [label.get_text() for label in waits.child_axes[0].get_xticklabels()] == ["flush"]


@pytest.mark.parametrize(
    ("field", "values"),
    [("seed", [0]), ("capacity", (1, 2)), ("trace", "ab"), ("server", ("nginx", "varnish"))],
)
def test_a_misfit_comes_first_and_no_winner_is_named_anywhere(tmp_path, field, values):
    totals = {"lru": 10, "lac": 5}
    results = Results(
        [result(name, totals[name], fit=MISFIT, **{field: at}) for at in values for name in totals]
    )
    vacdh.report(results, html=tmp_path / "page.html")
    page = Parsed(tmp_path / "page.html").text.partition(" on ")[2].split("\n", 3)[3]
    for text in repr(results), results.to_text(detail=True), results.to_markdown(), page:
        assert text.lstrip().startswith("The simulation does not fit")
        assert MISFIT["cause"] in " ".join(text.split())
        assert not any(word in text for word in ("[", "**", "lowest", "mprovement", "best"))
        assert text.index("lru") < text.index("lac")
    assert results.standings() == []
    for figure in results.to_figures():
        assert "does not fit" in figure.get_suptitle()
        assert not any("less" in label.get_text() for label in figure.axes[0].texts)


def test_what_was_learnt_of_a_site_is_shown_and_so_is_what_does_not_fit():
    api = {
        "pattern": "/api/*",
        "requests": 10,
        "fetches": 4,
        "total_latency": 1.0,
        "ttl": 5.0,
        "certainty": "rough",
    }
    fit = {"holds": True, "server": "nginx", "by_class": [api, api | {"pattern": "/me", "ttl": "private"}]}
    assert "2 classes of address, with /me private, and 1 with an uncertain TTL" in said([result(fit=fit)])
    assert "/api/* 5 s rough 10 4 100 ms" in rows(Results([result(fit=fit)]).to_text(detail=True))
    off = {
        "pattern": "/api/*",
        "fetches": 4,
        "logged_fetches": 9,
        "mean_latency": 0.1,
        "logged_mean_latency": None,
    }
    assert "/api/* 4 9 100 ms -" in rows([result(fit=fit | MISFIT | {"classes": [off]})])


def test_tokens_are_shown_as_tokens_and_ranked_by_their_prefixes():
    runs = [
        result(name, capacity=5_000_000, capacity_unit="tokens", prefix_hits=n)
        for name, n in [("lru", 206), ("lac", 201)]
    ]
    text = said(runs)
    assert "Capacity 5,000,000 tokens" in text
    assert "No policy beats lru, whose prefix hit ratio is 20.6%" in text


def test_a_fit_that_holds_changes_nothing():
    runs = sweep("seed", [0], lru=[10], lac=[5])
    assert rows(runs) == rows([result(each.label, each.total_latency, fit={"holds": True}) for each in runs])
