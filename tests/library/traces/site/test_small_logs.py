"""Logs of a few lines, whose right reading is worked out by hand."""

import attrs
import pytest

from tests.library.traces.site.kit import AS_LOGGED, spool_of
from tests.support import SECOND
from vacdh._traces.steps.edges import edge_of
from vacdh._traces.treatment import Treatment, parse_parameters, parse_rule
from vacdh_core import GET, NEVER, PRIVATE, UsageError
from vacdh_core._driver import LOAD_ONLY


@pytest.fixture
def read(tmp_path):
    spools = []

    def read_lines(header, *lines, **options):
        (tmp_path / "log.csv").write_text("\n".join([header, *lines, ""]))
        spools.append(spool_of(tmp_path / "log.csv", **{"clock": "trace"} | options))
        return spools[-1]

    yield read_lines
    for spool in spools:
        spool.close()


def column(spool, name, **treatment):
    return [
        value
        for batch in spool.treated(Treatment(**treatment)).batches()
        for value in getattr(batch, name).tolist()
    ]


LOG = "time,url,cache_status,latency"


def test_a_page_never_fetched_takes_the_latency_of_its_class(read):
    slow = [f"{n},/report/{n},MISS,2" for n in range(5)]
    spool = read(LOG, *slow, "5,/img/1.png,MISS,0.01", "6,/img/2.png,HIT,0", "7,/report/9,HIT,0")
    assert column(spool, "latencies")[-2:] == [SECOND // 100, 2 * SECOND]


def test_the_logged_p99_is_a_duration_that_occurred(read):
    spool = read(LOG, *(f"{n},/{n},MISS,{n / 1000}" for n in range(1, 201)))
    assert spool.summary.logged.p99_latency == 0.198


def test_the_start_and_what_another_ttl_makes_of_it(read):
    lives = [f"{time}.5,/a/1,{'MISS' if time % 10 == 4 else 'HIT'},0" for time in range(45)]
    spool = read(LOG, "0.5,/b/1,HIT,0", "0.5,/c/1,MISS,0", *lives, "40.5,/b/1,HIT,0")

    def start(**changes):
        held = spool.treated(attrs.evolve(AS_LOGGED, **changes)).start
        return dict(
            zip(map(spool.ids.name, held.copies.objects.tolist()), held.fresh_until_ns.tolist(), strict=True)
        )

    logged = start()
    assert (set(logged), logged["/b/1"]) == ({"/a/1", "/b/1"}, NEVER)
    assert 3 * SECOND < logged["/a/1"] <= 4 * SECOND
    assert start(logged_ttls=False, ttl_ns=60 * SECOND) == {
        "/a/1": logged["/a/1"] + 50 * SECOND,
        "/b/1": 60 * SECOND,
    }
    assert set(start(rules=(parse_rule("/b/*:bypass=true"),))) == {"/a/1"}


def test_a_logged_cache_control_wins_unless_hits_refute_it(read):
    headers = {"a": '"public, max-age=5, s-maxage=600"', "b": '"private, max-age=60"', "c": "no-cache"}
    words = {"a": "MISS HIT", "b": "MISS", "c": "MISS HIT HIT"}
    lines = [f"{t},/{k},{word},0.1,{headers[k]}" for k in words for t, word in enumerate(words[k].split())]
    classes = read(f"{LOG},cache_control", *lines).summary.site.classes
    assert {each.pattern: (each.ttl, each.certainty == "logged") for each in classes} == {
        "/a": (600, True),
        "/b": ("private", True),
        "/c": (None, False),
    }


def test_where_no_cache_is_on_nothing_is_shared_and_the_servers_own_files_are_held(read):
    lines = [f"{t},/{name}" for t in range(4) for name in ("app,-,0.2,0.2", "file,-,0,-")]
    spool = read("time,url,cache_status,request_time,upstream_response_time", *lines, "5,/page,MISS,0.1,0.1")
    assert column(spool, "bypasses", private=True) == [True, False] * 4 + [False]
    assert [spool.ids.name(obj) for obj in spool.treated(AS_LOGGED).start.copies.objects.tolist()] == [
        "/file"
    ]


def test_other_rows_are_load_for_their_own_durations(read):
    spool = read(
        "time,method,url,status,bytes,cache_status,latency",
        "10,GET,/a,200,5,MISS,0.1",
        "11,POST,/form,200,5,PASS,2",
        "12,GET,/gone/1,404,5,MISS,0.3",
        "12.5,GET,/gone/2,404,5,HIT,0.001",
        "13,GET,/me,200,5,BYPASS,0.4",
        "bad time,POST,/form,200,5,PASS,2",
        "14,GET,/a,200,5,HIT,0",
        speedup=2,
    )
    assert (spool.summary.requests, column(spool, "times")) == (2, [0, 2 * SECOND])
    assert column(spool, "operations", other_rows=True) == [GET, *[LOAD_ONLY] * 3, GET]
    assert column(spool, "times", other_rows=True) == [n * SECOND // 2 for n in range(5)]
    assert column(spool, "latencies", other_rows=True) == [ms * 10**6 for ms in (100, 2000, 300, 400, 100)]
    assert [(each.pattern, each.kind, each.total_latency) for each in spool.summary.site.other_rows] == [
        ("/form", "not a GET", 2),
        ("/me", "pass", 0.4),
        ("/gone/*", "404", 0.3),
    ]
    assert spool.labels(0, 2) == (["/a", "/a"], ["MISS", "HIT"])


def test_the_first_rule_that_matches_counts_and_private_outlasts_a_fixed_ttl(read):
    spool = read(
        "time,id,ttl", "0,/a/1,", "1,/a/2,7", "2,/b,private", "3,/b,", "4,/c,", "5,/d,9", ttls="keep"
    )
    assert column(spool, "ttls") == [-1, 7 * SECOND, PRIVATE, -1, -1, 9 * SECOND]
    rules = tuple(map(parse_rule, ["/a/1:bypass=true", "/a/*:ttl=3s", "/none:ttl=1s"]))
    assert column(spool, "ttls", ttl_ns=60, rules=rules) == [60, 3 * SECOND, PRIVATE, -1, 60, 60]
    assert column(spool, "bypasses", rules=rules) == [True] + [False] * 5
    (notice,) = spool.treated(Treatment(rules=rules)).notices
    assert notice.startswith("Warning: --rule '/none:ttl=1s' changes nothing")


def test_a_rule_that_stores_private_pages_is_warned_of(read):
    spool = read(LOG, *(f"{n / 2},/me,MISS,0.1" for n in range(5)))
    treated = spool.treated(attrs.evolve(AS_LOGGED, rules=(parse_rule("*:ttl=1h"),)))
    assert ["one visitor's page" in notice for notice in treated.notices] == [True]


def test_an_offline_policy_sees_the_shortened_keys(read):
    spool = read("time,url", "0,/a?utm_x=1", "1,/a?q=1", "2,/a", "3,/a?q=1&utm_y=2")
    assert column(spool, "objects", dropped=("utm_*",)) == [0, 1, 0, 1]
    assert next(spool.treated(Treatment(dropped=("utm_*",))).following()).tolist() == [2, 3, NEVER, NEVER]


@pytest.mark.parametrize(
    ("text", "pattern", "ttl", "bypass"),
    [
        ("user:*:ttl=2s", "user:*", 2 * SECOND, False),
        ("https://a.test:8080/x?y=*:ttl=Private:bypass=true", "a.test:8080/x?y=*", PRIVATE, True),
        ("*.js:ttl=none", "*.js", NEVER, False),
    ],
)
def test_a_pattern_may_hold_colons_and_equals_signs(text, pattern, ttl, bypass):
    rule = parse_rule(text)
    assert (rule.pattern, rule.ttl_ns, rule.bypass) == (pattern, ttl, bypass)


@pytest.mark.parametrize("text", ["ttl=1s", "/a:ttl=5", "/a:bypass=maybe"])
def test_a_bad_rule_is_refused(text):
    with pytest.raises(UsageError, match="--rule"):
        parse_rule(text)


def test_lists_of_parameters():
    assert (parse_parameters(["utm_*, a", "a"]), parse_parameters("a,all")) == (("utm_*", "a"), ("*",))


@pytest.mark.parametrize(
    ("file", "source", "edge"),
    [
        ("logs/edge1.log.2.gz", "logs", "edge1.log"),
        ("logs/edge1/part-7.gz", "logs", "edge1"),
        ("logs/2026/01/02/edge1.log", "logs", "edge1.log"),
        ("logs/fra/date=2026-01-02/x.json", "logs", "fra"),
        ("logs/access.log-20260102.gz", "logs", "access.log"),
        ("a/access.log.1", "a/access.log.1", "a/access.log"),
    ],
)
def test_rotated_and_dated_files_are_one_edges(file, source, edge):
    assert edge_of(file, source) == edge
