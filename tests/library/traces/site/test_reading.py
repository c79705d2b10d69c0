"""What is read from the logs of sites whose truth is known."""

import math
import random

import pytest

import vacdh
from tests.library.traces.site.kit import replay, spool_of
from tests.library.traces.site.sites import SITES, Cache, Section, Visit, served, user, write_log
from vacdh._traces.addresses import matching
from vacdh._traces.site import settings
from vacdh_core import TextIds

slow = pytest.mark.slow
SERVERS = {  # The cache, and what its log should show of it.
    "nginx": (Cache(), "nginx"),
    "nginx in whole seconds": (Cache(stale=math.inf), "nginx:stale=background"),
    "varnish": (Cache("varnish", stale=10), "varnish"),
    "cloudflare": (Cache("cdn", stale=30, nodes=3), "ideal:stale=30s:hit-for-miss=2min:route=trace"),
    "akamai": (Cache("cdn"), "ideal:hit-for-miss=2min"),
}
QUICK = {("shop", "nginx"), ("blog", "nginx in whole seconds"), ("hosts", "varnish"), ("forge", "cloudflare")}


def class_of(site, address):
    return next(each for each in site.classes if matching(each.pattern, TextIds.of([address]))[0])


def errors_of(totals, rows):
    """Of a run's fetches and waits, as shares of the true ones."""
    fetches, waits = sum(row.fetch is not None for row in rows), sum(row.wait for row in rows)
    return abs(totals.fetches / fetches - 1), abs(totals.total_latency_ns / 1e9 / waits - 1)


@pytest.mark.parametrize(
    ("name", "layout"),
    [
        pytest.param(*case, marks=[] if case in QUICK else slow)
        for case in ((n, s) for n in SITES for s in SERVERS)
    ],
)
def test_a_warm_log_gives_the_classes_the_server_and_its_figures(name, layout, tmp_path):
    cache, server = SERVERS[layout]
    rows = served(name, cache)
    with spool_of(write_log(tmp_path / "log", rows, layout)) as spool:
        site, (totals, fit) = spool.summary.site, replay(spool)
    assert (site.server, site.doubt, fit.holds) == (server, None, True)
    assert site.counts_all_fetches == (layout not in ("varnish", "cloudflare"))
    assert len(site.classes) <= len(SITES[name]) + 2
    assert max(errors_of(totals, rows)) < 0.03
    for section in SITES[name]:
        found = class_of(site, section.address(min(7, section.pages - 1)))
        if found.certainty == "sure":
            assert found.ttl == section.ttl, found
        else:
            least, most = found.ttl_range
            assert least <= section.ttl <= (most or math.inf), found
            assert layout != "nginx" or section.ttl > 240, found


@pytest.mark.parametrize(
    ("name", "patterns"),
    [
        ("shop", "/ /api/v2/basket /api/v2/reviews/* /api/v2/stock/* /assets/*.css /p/*"),
        pytest.param("blog", "/*/ /*/feed /my-own-account/ /uploads/*.jpg", marks=slow),
        ("forge", "/* /*/avatar.png /*/inbox /search"),
    ],
)
def test_patterns_are_those_that_a_person_would_write(name, patterns, tmp_path):
    rows = served(name, Cache(), seconds=150, warm=70)
    with spool_of(write_log(tmp_path / "log", rows)) as spool:
        classes = spool.summary.site.classes
    assert sorted(each.pattern for each in classes) == patterns.split()
    # As rules, in their order, they select the very requests of their classes.
    addresses, left = TextIds.of([row.visit.address for row in rows]), True
    for each in classes:
        assert (left & matching(each.pattern, addresses)).sum() == each.requests
        left &= ~matching(each.pattern, addresses)


def test_a_log_predicts_another_servers_figures(tmp_path):
    with spool_of(write_log(tmp_path / "log", served("shop", Cache(), seconds=120, warm=60))) as spool:
        totals, _ = replay(spool, "nginx:stale=background")
    assert max(errors_of(totals, served("shop", Cache(stale=math.inf), seconds=120, warm=60))) < 0.03


def test_a_short_log_gives_only_lower_bounds(tmp_path):
    with spool_of(write_log(tmp_path / "log", served("shop", Cache(), seconds=15, warm=60))) as spool:
        site, (_, fit) = spool.summary.site, replay(spool)
    reviews = class_of(site, "shop.test/api/v2/reviews/1")
    assert (reviews.ttl, reviews.certainty, fit.holds) == (None, "at least", True)
    assert 13 <= reviews.ttl_range[0] <= 16
    assert class_of(site, "shop.test/api/v2/stock/1").ttl == 2


LAYOUTS = [
    ("nginx", "nginx", 0),
    pytest.param("varnish", "varnish", 10, marks=slow),
    pytest.param("akamai", "cdn", 0, marks=slow),
]


@pytest.mark.parametrize(("layout", "server", "stale"), LAYOUTS)
def test_several_nodes_in_one_log_do_not_fit(layout, server, stale, tmp_path):
    rows = served("shop", Cache(server, stale, nodes=3), seconds=120, warm=60)
    with spool_of(write_log(tmp_path / "log", rows, layout)) as spool:
        _, fit = replay(spool)
    assert (fit.holds, fit.cause) == (False, settings.NODES)
    assert fit.classes[0].fetches < 0.9 * fit.classes[0].logged_fetches


def test_the_same_nodes_fit_with_a_file_each(tmp_path):
    rows = served("shop", Cache(nodes=3), seconds=120, warm=60)
    for node in range(3):
        write_log(tmp_path / f"logs/edge{node}.log", [row for row in rows if row.node == node])
    with spool_of(tmp_path / "logs") as spool:
        site, (totals, fit) = spool.summary.site, replay(spool)
    assert (site.server, fit.holds) == ("nginx:route=trace", True)
    assert max(errors_of(totals, rows)) < 0.03


def test_files_that_follow_one_another_are_one_nodes(tmp_path):
    rows = served("shop", Cache(), seconds=40, warm=30)
    write_log(tmp_path / "logs/first.log", rows[:1000])
    write_log(tmp_path / "logs/second.log", rows[1000:])
    with spool_of(tmp_path / "logs") as spool:
        assert (spool.summary.site.server, spool.summary.site.doubt) == ("nginx", None)


@pytest.mark.parametrize(("layout", "server", "stale"), LAYOUTS)
def test_a_sampled_log_does_not_fit(layout, server, stale, tmp_path):
    rows, draw = served("shop", Cache(server, stale), seconds=240, rate=80, warm=50), random.Random(0)
    with spool_of(write_log(tmp_path / "log", [row for row in rows if draw.random() < 0.2], layout)) as spool:
        _, fit = replay(spool)
    assert (fit.holds, fit.cause) == (False, settings.SAMPLED)


@pytest.mark.parametrize(("layout", "server", "stale"), LAYOUTS)
def test_a_full_cache_shows_its_size(layout, server, stale, tmp_path):
    capacity, seconds = (11e6, 400) if stale else (4e6, 120)  # Copies must outlast three grace periods.
    rows = served("shop", Cache(server, stale, capacity=capacity), seconds, warm=seconds / 4)
    with spool_of(write_log(tmp_path / "log", rows, layout)) as spool:
        site, (_, fit), (_, ample) = spool.summary.site, replay(spool), replay(spool, capacity=10**9)
    assert site.capacity == pytest.approx(capacity, rel=0.3)
    assert class_of(site, "shop.test/assets/1.css").ttl is None
    assert (fit.holds, "full" in site.doubt) == (True, True)
    assert stale or (ample.holds, ample.cause) == (False, site.doubt)


def test_a_simulated_cache_that_is_too_small_is_blamed(tmp_path):
    with spool_of(write_log(tmp_path / "log", served("shop", Cache(), seconds=40, warm=30))) as spool:
        _, fit = replay(spool, capacity=500_000)
    assert (fit.holds, "evicts copies that the real one kept" in fit.cause) == (False, True)


@slow
def test_a_longer_grace_is_not_taken_for_longer_times_to_live(tmp_path):
    with spool_of(
        write_log(tmp_path / "log", served("shop", Cache("varnish", 60), seconds=600), "varnish")
    ) as spool:
        site = spool.summary.site
    assert (site.server, class_of(site, "shop.test/api/v2/reviews/1").ttl) == ("varnish:grace=60s", 45)


def test_private_pages_that_are_seldom_asked_for_again(tmp_path):
    orders = Section(lambda n: f"shop.test/orders/{n}", 5, 0, "private", 0.2)
    visits = [Visit(30 + 11 * n, orders.address(n % 5), 900, orders) for n in range(18)]
    rows = served("shop", Cache(), seconds=200, rate=5, warm=30) + list(Cache().serve(visits))
    with spool_of(write_log(tmp_path / "log", rows)) as spool:
        assert class_of(spool.summary.site, "shop.test/orders/3").ttl == "private"


@pytest.mark.parametrize(
    ("public", "private", "pattern"),
    [
        ("/index.php?page=topic&id={}", "/index.php?page=inbox&id={}", "/index.php?page=inbox*"),
        ("/w?title={}&action=view", "/w?title={}&action=edit", "/w?title=*&action=edit*"),
        ("/files/manual-{}.pdf", "/files/invoice-{}.pdf", "/files/invoice-*.pdf"),
    ],
)
def test_private_pages_that_look_almost_like_public_ones(public, private, pattern, tmp_path):
    sections = [
        Section(lambda n: "a.test" + public.format(n), 300, 0.8, 10, 0.3),
        Section(lambda n: "a.test" + private.format(n), 300, 0.2, "private", 0.2),
    ]
    rows = served(sections, Cache(), seconds=60, warm=20)
    with spool_of(write_log(tmp_path / "log", rows)) as spool:
        site, (totals, fit) = spool.summary.site, replay(spool)
    assert [class_of(site, each.address(250)).ttl for each in sections] == [10, "private"]
    assert (len(site.classes), class_of(site, sections[1].address(250)).pattern) == (2, pattern)
    assert (fit.holds, max(errors_of(totals, rows)) < 0.01) == (True, True)


def test_a_value_that_could_be_a_secret_is_in_no_pattern(tmp_path):
    sections = [
        Section(lambda _: "a.test/feed?key=k3y4public", 1, 1, 10, 0.1),
        Section(lambda _: "a.test/feed?key=s3cr3t", 1, 1, "private", 0.1),
    ]
    with spool_of(write_log(tmp_path / "log", served(sections, Cache(), seconds=30, rate=5))) as spool:
        assert [each.pattern for each in spool.summary.site.classes] == ["/feed"]


def test_refreshes_that_are_left_out_as_304_are_named(tmp_path):
    rows, log = served("shop", Cache(), seconds=120, warm=60), tmp_path / "log"
    lines = write_log(log, rows).read_text().splitlines(keepends=True)
    log.write_text("".join(line.replace('" 200 ', '" 304 ') if "EXPIRED" in line else line for line in lines))
    with spool_of(log) as spool:
        site, (_, fit) = spool.summary.site, replay(spool)
    assert site.doubt == settings.PARTS.format(sum(row.word == "EXPIRED" for row in rows))
    assert (fit.holds, fit.cause) == (False, site.doubt)
    with spool_of(log, format="access-log:status=200,206,304") as spool:
        totals, fit = replay(spool)
    assert (fit.holds, max(errors_of(totals, rows)) < 0.03) == (True, True)


def test_a_varnish_that_evicts_within_its_grace_fits_only_with_a_stated_ttl(logs):
    """The real one made 1,521 fetches, with a time to live of 4 s."""
    log = logs / "servers/varnish.log.zst"
    (alone,), (told,) = (
        vacdh.bench(log, policy="varnish-lru", capacity="6MiB", server="varnish", ttl=t)
        for t in ("log", "4s")
    )
    assert (alone.fit["holds"], alone.fit["cause"]) == (False, settings.HIDDEN_TTLS)
    assert (told.fit["holds"], told.fetches) == (True, pytest.approx(1521, rel=0.03))


def test_a_varnish_that_evicts_within_its_grace_cannot_be_judged(tmp_path):
    rows = served(SITES["shop"][1:2], Cache("varnish", 10, capacity=2.5e6), seconds=60, warm=30)
    with spool_of(write_log(tmp_path / "log", rows, "varnish")) as spool:
        _, fit = replay(spool)
    assert (fit.holds, fit.cause) == (False, settings.HIDDEN_TTLS)


def test_a_private_page_of_many_hosts_is_one_class(tmp_path):
    sections = [
        Section(lambda n: f"{user(n)}.test/", 200, 0.9, 12, 0.3),
        Section(lambda n: f"{user(n)}.test/admin", 200, 0.1, "private", 0.3),
    ]
    with spool_of(write_log(tmp_path / "log", served(sections, Cache(), seconds=60, warm=20))) as spool:
        assert {each.pattern: each.ttl for each in spool.summary.site.classes} == {
            "/": 12,
            "/admin": "private",
        }


def test_a_busy_page_that_hides_its_ttl_from_varnishs_log_is_named(tmp_path):
    sections = [
        Section(lambda n: f"a.test/live/{n}", 3, 1, 1, 0.1),
        Section(lambda n: f"a.test/news/{n}", 500, 1, 20, 0.1),
    ]
    log = write_log(tmp_path / "log", served(sections, Cache("varnish", 10), seconds=200, warm=40), "varnish")
    with spool_of(log) as spool:
        (warning,) = (notice for notice in spool.summary.notices if "lower bound" in notice)
    assert "far too few as well, if the time to live of /live/* " in warning


def test_inactive_is_told_from_a_full_cache(tmp_path):
    with spool_of(
        write_log(tmp_path / "log", served("shop", Cache(inactive=30), seconds=150, warm=40))
    ) as spool:
        assert (spool.summary.site.server, spool.summary.site.capacity) == ("nginx:inactive=30s", None)


@pytest.mark.parametrize("ignores", [False, True])
def test_parameters_and_whether_the_server_ignores_them(ignores, tmp_path):
    rows = served("shop", Cache(ignores_queries=ignores), seconds=80, warm=30)
    with spool_of(write_log(tmp_path / "log", rows)) as spool:
        site, (totals, fit) = spool.summary.site, replay(spool)
    (parameter,) = site.parameters
    assert (parameter.name, parameter.same_size, site.ignored_parameters) == (
        "gclid",
        1,
        ("gclid",) * ignores,
    )
    assert parameter.share == sum("?" in row.visit.address for row in rows) / len(rows)
    assert (fit.holds, max(errors_of(totals, rows)) < 0.03) == (True, True)


def test_pages_of_one_shape_may_each_have_their_own_time_to_live(tmp_path):
    sections = [
        Section(lambda n, k=k: f"a.test/item/{3 * n + k}", 300, 1, ttl, 0.1)
        for k, ttl in enumerate((2, 9, 30))
    ]
    rows = served(sections, Cache(), seconds=200, rate=60, warm=30)
    with spool_of(write_log(tmp_path / "log", rows)) as spool:
        site, (totals, fit) = spool.summary.site, replay(spool)
    assert (fit.holds, site.classes[-1].certainty, len(site.classes) <= 30) == (True, "varies", True)
    assert max(errors_of(totals, rows)) < 0.05


@pytest.mark.parametrize(
    ("log", "server"),
    [("plain", "nginx"), ("lock", "nginx:lock=on"), ("strip", "nginx"), ("varnish", "varnish")]
    + [(log, "nginx:lock=on:stale=background") for log in ("lock-stale", "best")],
)
def test_the_logs_of_real_servers(site, log, server):
    with spool_of(site / f"{log}.log.zst") as spool:
        found, (_, fit) = spool.summary.site, replay(spool)
    ttls = {each.pattern: each.ttl for each in found.classes}
    expected = {"/static/*.js": None, "/img/*.jpg": 30, "/article/*": 8, "/search": 10}
    expected |= {"/api/price/*": pytest.approx(3, abs=log == "varnish")}
    assert ttls == expected | ({} if log == "best" else {"/account": "private", "/cart": "private"})
    assert (found.server, fit.holds) == (server, True)
    assert set(found.ignored_parameters) == ({"utm_source", "fbclid"} if log in ("strip", "best") else set())
    assert [(each.pattern, each.rows) for each in found.other_rows if each.kind == "404"] == [("/old/*", 153)]


NGINX_FORMAT = (
    '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" '
    '"$http_user_agent" rt=$request_time urt="$upstream_response_time" cs=$upstream_cache_status msec=$msec'
)


@pytest.mark.parametrize("layout", [None, NGINX_FORMAT])
def test_a_stale_row_is_a_fetch_for_which_nobody_waited(logs, layout):
    with spool_of(logs / "servers/nginx-lock-on-stale-background.log.zst", log_format=layout) as spool:
        logged = spool.summary.logged
    assert (logged.fetches, logged.mean_latency) == (1459, pytest.approx(0.0283, rel=0.02))
