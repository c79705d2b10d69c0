"""`advise` on a small site whose log is written here, and on real servers' logs."""

import json
import random
import re
import shlex
from pathlib import Path

import attrs
import pytest

import vacdh
from tests.library.traces.site import sites
from vacdh._analyses.advice.patterns import address_regex, selecting, without_tokens
from vacdh._analyses.advice.prices import Price
from vacdh_core import Change, Rules, Server, parameter

FIGURES = ("fetches", "mean_latency", "p99_latency")
LINE = '10.0.0.1 - - [01/Jan/2026:00:00:00 +0000] "GET {} HTTP/1.1" {} 900 "-" "-"'


def write_log(path, private="/account", ttl=5, tracked=0.4, timed=True, with_status=True, count=3000):
    """nginx with its defaults, before an origin that takes 200 ms. Its clock counts whole seconds."""
    draw, returns, lines, now = random.Random(1), {}, [], 1767225600.0
    for _ in range(count):
        now += draw.expovariate(30)
        address = draw.choice([private, "/gone", *(f"/news/{draw.randrange(12)}" for _ in range(8))])
        if address.startswith("/news") and draw.random() < tracked:
            address += f"?fbclid=SECRET{draw.randrange(10**9)}"
        stored = [each for each in returns.get(address, []) if each <= now]
        status = "MISS" if not stored else "HIT" if now < int(stored[-1]) + 1 + ttl else "EXPIRED"
        wait = 0 if status == "HIT" else 0.2
        if wait and address.startswith("/news"):
            returns.setdefault(address, []).append(now + wait)
        line = LINE.format(address, 404 if address == "/gone" else 200)
        line += f" rt={wait:.3f}" if timed else ""
        line += f" cs={status}" if with_status else ""
        lines.append((now + wait, f"{line} msec={now + wait if timed else now:.3f}\n"))
    path.write_text("".join(line for _, line in sorted(lines)))
    return path


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return write_log(tmp_path_factory.mktemp("site") / "access.log")


@pytest.fixture(scope="module")
def advice(log):
    return vacdh.advise(log, price="$0.09/GB,1/million")


def verdicts(advice):
    return {change["title"].partition(" (")[0]: change["verdict"] for change in advice.changes}


def test_what_the_log_shows(advice, log):
    rows = [line for line in log.read_text().splitlines() if " 200 " in line]
    fetches = sum("cs=HIT" not in line for line in rows)
    assert (advice.fit["holds"], advice.fit["server"], advice.fit["logged"]["fetches"]) == (
        True,
        "nginx",
        fetches,
    )
    assert advice.fit["mean_latency"] == pytest.approx(0.2 * fetches / len(rows), rel=0.02)
    assert {each["pattern"]: each["ttl"] for each in advice.classes} == {"/account": "private", "/news/*": 5}


def test_the_causes_and_the_classes_add_up(advice, log):
    document, text = advice.to_dict(), log.read_text()
    for parts in (document["causes"], document["classes"]):
        assert sum(each["fetches"] for each in parts) == advice.fit["fetches"]
        total = sum(each["total_latency"] for each in parts)
        assert total == pytest.approx(advice.fit["mean_latency"] * document["requests"])
    causes = {each["cause"]: each["fetches"] for each in document["causes"] + document["other_load"]}
    assert (causes["private"], causes["uncached errors"]) == (text.count("/account"), text.count("/gone"))
    assert causes["variant of a cached page"] == pytest.approx(text.count("fbclid"), abs=12)


def test_the_plan_leaves_only_the_private_page_waiting(advice, log):
    assert verdicts(advice).items() >= {
        ("Serve stale copies while refreshing", "recommended"),
        ("Drop tracking parameters", "recommended"),
        ("Turn the lock on", "harmful"),
        ("Keep /news/* for 50 s", "offered"),
        ("Keep answers of 404 for 10 s", "offered"),
    }
    waiting = log.read_text().count("/account") + 12
    assert advice.plan["mean_latency"] == pytest.approx(
        0.2 * waiting / advice.to_dict()["requests"], rel=0.03
    )
    assert "ttl=" not in advice.plan["command"]


def test_every_command_gives_its_figures(advice, cli):
    for run in (advice.fit, advice.plan, *advice.changes):
        result = cli(run["command"].removeprefix("vacdh"), "--json -").json["results"][0]
        assert [result[name] for name in FIGURES] == [run[name] for name in FIGURES]
    (errors,) = (change["errors"] for change in advice.changes if "errors" in change)
    assert (
        cli(errors["command"].removeprefix("vacdh"), "--json -").json["results"][0]["fetches"]
        == errors["after"]
    )


def test_money(advice):
    a_month = 30 * 86400 / advice.to_dict()["duration"]
    assert advice.fit["cost_a_month"] == pytest.approx(
        advice.fit["fetches"] * (900 * 0.09e-9 + 1e-6) * a_month
    )
    assert Price.parse("0.0075/10000") == Price("", 0, 0.0075 / 10000)
    assert Price.parse("$2/10GB,3/Millions") == Price("$", 2 / 10**10, 3 / 10**6)
    for text in "0.09", "1/", "1/0", "1/apple":
        with pytest.raises(vacdh.UsageError, match=r"0\.09/GB"):
            Price.parse(text)


def test_the_files_hold_no_query_values(log, cli):
    ended = cli("advise", log, "--json a.json --html a.html --config a.conf")
    assert ended.status == 0
    assert "Wrote a.conf, a.json, a.html." in ended.err
    assert json.loads(Path("a.json").read_text())["plan"]["changes"]
    assert not [
        text for text in (ended.out, *(each.read_text() for each in Path().glob("a.*"))) if "SECRET" in text
    ]


def test_a_page_does_not_tell_whose_private_pages_were_seen(tmp_path):
    advice = vacdh.advise(write_log(tmp_path / "a.log", private="/u/ann@example.com/inbox", count=1000))
    assert "ann@example.com" in repr(advice)
    advice.to_html(tmp_path / "a.html")
    assert "example.com" not in (tmp_path / "a.html").read_text()


def test_the_configuration_names_the_settings_of_what_is_offered(advice):
    assert "Set it with proxy_cache_valid 404 10s." in advice.to_config().replace("\n# ", " ")


def test_nothing_worth_changing(tmp_path):
    advice = vacdh.advise(write_log(tmp_path / "a.log", private="/news/0", ttl=10**6, tracked=0))
    assert (advice.plan["changes"], advice.plan["fetches"]) == ([], advice.fit["fetches"])
    assert "Nothing in the server's settings is worth changing." in repr(advice)
    assert all(line.startswith("#") for line in filter(None, advice.to_config().splitlines()))


def test_with_no_cache_status_there_is_no_plan_and_a_line_to_paste(tmp_path, cli):
    ended = cli(
        "advise",
        write_log(tmp_path / "a.log", timed=False, with_status=False),
        "--server nginx --json a.json",
    )
    document = json.loads(Path("a.json").read_text())
    assert (document["plan"], document["changes"], document["fit"]["mean_latency"]) == (None, [], None)
    assert document["missing"]["log_format"] in ended.out.splitlines()


def test_with_no_timings_no_wait_is_promised(tmp_path):
    advice = vacdh.advise(write_log(tmp_path / "a.log", timed=False))
    assert {run["mean_latency"] for run in (advice.fit, *advice.changes)} == {None}
    assert {each["total_latency"] for each in advice.to_dict()["causes"] + advice.classes} == {None}
    assert repr(advice).endswith("msec=$msec';")


def test_it_fits_a_screen_and_what_is_to_be_pasted_is_whole(advice):
    lines = repr(advice).splitlines()
    assert len(lines) <= 50
    assert [line for line in lines if len(line) > 80] in ([], [advice.fit["command"]])
    assert advice.fit["command"] in lines
    assert all(line.count("[") == line.count("]") for line in lines)


def test_long_addresses_do_not_break_the_table_of_classes(advice):
    document = advice.to_dict()
    for each in document["classes"]:
        each["worst"] = [{"address": f"www.example.com/{'long-' * 20}end"}]
    lines = repr(attrs.evolve(advice, document=document)).splitlines()
    (row,) = (line for line in lines if line.startswith("/news/*"))
    assert re.fullmatch(r"/news/\* +\.\.[a-z-]+end +5 s( +[\d.]+%){3}", row)


def test_a_class_and_its_cause_have_the_same_share(advice, log):
    rows = log.read_text().splitlines()
    share = sum("/account" in row for row in rows) / sum("cs=HIT" not in row for row in rows)
    (row,) = (line for line in repr(advice).splitlines() if line.startswith("/account"))
    assert float(row.split()[3].removesuffix("%")) == pytest.approx(100 * share, abs=0.5)
    assert f"private {share:.0%}" in " ".join(repr(advice).partition("Fetches by cause")[2].split())


def test_a_short_log_is_not_given_a_clean_bill(tmp_path):
    advice = vacdh.advise(write_log(tmp_path / "a.log", private="/news/0", tracked=0, count=5))
    assert "This log is too short" in repr(advice)
    assert "these figures are rough" in advice.notices[-1]


def test_the_flush_comes_at_the_busiest_time_and_a_cold_start_is_not_usual():
    """Twenty objects in turn: all at once at the start, one a second, and in a rush from 70 s to 75 s."""
    times = sorted([*(0 for _ in range(20)), *range(1, 101), *(70 + at / 200 for at in range(1000))])
    trace = {"time": times, "id": [at % 20 for at in range(len(times))], "size": [9 for _ in times]}
    advice = vacdh.advise(trace, server="varnish", latency="500ms", clock="trace")
    day = advice.to_dict()["bad_day"]
    assert (day["events"][0]["time"], day["usual_peak_fetches"], day["before"]["peak_fetches"]) == (70, 0, 20)
    assert "Give the size of yours with -c" in " ".join(repr(advice).split())


def test_a_server_that_does_not_fit_gets_no_advice(log):
    advice = vacdh.advise(log, server="nginx:lock=on")
    assert (advice.fit["holds"], advice.plan, advice.changes) == (False, None, [])
    assert repr(advice).startswith("Our simulation does not fit")


def test_another_package_s_server_is_advised(log):
    @attrs.define
    class Pantry(Server):
        name = "pantry"
        serves_old: bool = parameter(False)

        def rules(self):
            return Rules(coalesce="off", tick_ns=10**9, stale_ns=10**12 * self.serves_old)

        def changes(self):
            yield Change("Serve old jam", {"serves_old": "true"}, "It is old.", "old-jam yes")

    lines = vacdh.advise(log, server=Pantry).to_config().splitlines()
    assert [line for line in lines if line and not line.startswith("#")] == ["old-jam yes"]
    assert "# Set this by hand." in lines


def test_an_evicted_copy_that_would_have_expired_is_not_blamed_on_the_space():
    """In a cache of one object, with a TTL of 10 s: `a` returns after 4 s, and `b` after 50 s."""
    trace = {"time": [0, 2, 4, 52], "id": ["a", "b", "a", "b"], "size": [9, 9, 9, 9]}
    advice = vacdh.advise(trace, server="varnish", capacity=9, ttl="10s", latency="1s", clock="trace")
    causes = {each["cause"]: each["fetches"] for each in advice.to_dict()["causes"]}
    assert causes == {"first request": 2, "evicted": 1, "expired": 1}
    assert verdicts(advice).items() >= {
        ("Twice the space", "offered"),
        ("Four times the space", "not needed"),
    }


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["nginx", "cloudflare"])
def test_several_edges_are_offered_a_shield_and_only_one_s_own_are_hashed(tmp_path, layout):
    rows = sites.served("blog", sites.Cache(layout, nodes=3), seconds=100, warm=60)
    for node in range(3):
        sites.write_log(tmp_path / "edges" / f"{node}.log", [row for row in rows if row.node == node], layout)
    advice = vacdh.advise(tmp_path / "edges")
    costs = {change["title"]: change["cost"] for change in advice.changes if change["verdict"] == "offered"}
    assert ("twice as old" in costs["Add a shield behind the nodes"]) == (layout == "nginx")
    assert ("Send each address to one node, by hashing" in costs) == (layout == "nginx")
    assert (advice.fit["nodes"], advice.notices) == (3, [])


def test_an_origin_too_small_for_the_log_is_named_as_the_cause(log):
    assert "Give more workers" in vacdh.advise(log, origin="workers=2").fit["cause"]


def test_an_option_states_one_value(cli, log):
    ended = cli("advise", log, "-c 1MB,2MB")
    assert (ended.status, "--capacity states what you have now" in ended.err) == (2, True)


def test_a_pattern_cannot_leave_its_string():
    regex = address_regex("/a\";}\ninclude/etc/x;{'$b\\/*.js")
    assert re.fullmatch(r"[\w\\/.^$*?:|()\[\]-]+", regex)
    assert re.search(regex, "host/a\";}\ninclude/etc/x;{'$b\\/1.js?q=1")


def test_a_public_class_keeps_its_addresses_from_a_wider_private_one():
    classes = [
        attrs.make_class("Class", ["pattern"])(each) for each in ("/img/*", "/user/*.jpg", "/user/*", "/*")
    ]
    assert selecting(classes, ["/user/*"]) == [("/user/*.jpg", False), ("/user/*", True)]


def test_tokens_are_left_out_of_addresses():
    assert without_tokens("/reset/9f8a7b6c5d4e3f2a1b0c/ann@example.com;jsessionid=1?key=2") == "/reset/*/*?*"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["plain", "lock", "lock-stale", "strip"])
def test_the_plan_is_as_good_as_an_expert_s(site, name):
    plan = vacdh.advise(site / f"{name}.log.zst").plan
    assert plan["mean_latency"] == pytest.approx(0.035, rel=0.05)  # As measured on the real nginx.
    assert "lock=on" not in plan["command"] or "/account:bypass=true" in shlex.split(plan["command"])
