"""What `bench` makes of a log with a cache status, and of what users say of their site."""

import pytest

PRIVATE = "--rule /account:bypass=true --rule /cart:bypass=true"
TRACKING = "--drop-query utm_*,fbclid"
REAL = {  # Fetches and the mean in ms, as clients of the real servers timed them.
    "--server nginx": (2109, 138),
    "--server nginx:lock=on": (2106, 393),
    "--server nginx:lock=on:stale=background": (2021, 340),
    f"--server nginx {TRACKING}": (1714, 99),
    f"--server nginx:lock=on:stale=background {TRACKING} {PRIVATE}": (1605, 35),
    "--server varnish -p lru": (2057, 98),
}


@pytest.mark.parametrize("log", ["plain", "lock-stale"])
def test_one_log_predicts_six_real_configurations(bench, site, log):
    for options, (fetches, mean) in REAL.items():
        result = bench(site / f"{log}.log.zst", "-p lru -c 1GB --baseline none", options)[0]
        assert result["fetches"] == pytest.approx(fetches, rel=0.03), options
        assert 1000 * result["mean_latency"] == pytest.approx(mean, rel=0.05), options
        assert (result["ttl"], result["fit"]["holds"]) == ("log", True)


@pytest.fixture
def shop(tmp_path):
    """A page that is held at the start, and one that is never stored. Each is asked for every second."""
    line = (
        '1.1.1.1 - - [01/Jan/2026:00:00:00 +0000] "GET {} HTTP/1.1" 200 900 "-" "-" rt={} cs={} msec={:.3f}\n'
    )
    rows = [
        line.format(path, f"{wait:.3f}", status, 1767225600.25 + second + wait)
        for second in range(30)
        for path, wait, status in (("/logo.png", 0, "HIT"), ("/account", 0.1, "MISS"))
    ]
    (path := tmp_path / "access.log").write_text("".join(rows))
    return path


@pytest.mark.parametrize(
    ("options", "fetches"),
    [
        ("--server nginx", 30),
        ("--server nginx --start empty", 30 + 1),
        ("--server nginx --ttl 1h", 30),  # Private pages stay private.
        ("--server nginx --rule /logo*:bypass=true", 60),
        ("--server nginx --rule /logo.png:ttl=private", 60),
        ("--server nginx -p belady", 30 + 1),  # It cannot see what came before the log.
        ("--server ideal", 2),
        ("--ttl log --start log", 30),
    ],
)
def test_the_log_sets_the_defaults_under_a_real_server(bench, shop, options, fetches):
    assert bench(shop, "-p lru -c 1MB --no-compile", options)[0]["fetches"] == fetches


def test_rules_are_swept(bench, shop):
    results = bench(shop, "-p lru -c 1MB --no-compile --rule /account:ttl=private,1h --rule /logo.png:ttl=1h")
    assert [(each["rule"], each["fetches"]) for each in results] == [
        ("/account:ttl=private /logo.png:ttl=1h", 31),
        ("/account:ttl=1h /logo.png:ttl=1h", 2),
    ]


def test_a_check_does_not_pass_where_the_model_does_not_fit(cli, shop):
    # A third of the requests for the logo miss, at no particular age, as with several nodes in one log.
    lines = shop.read_text().splitlines(keepends=True)
    many = [line.replace("17672256", f"176722{56 + minute}") for minute in range(20) for line in lines]
    for place in (each for each in range(0, len(many), 2) if each * each % 11 < 2):
        many[place] = many[place].replace("rt=0.000 cs=HIT", "rt=0.010 cs=MISS")
    shop.write_text("".join(many))
    ended = cli("bench", shop, "-p lru -c 1MB --no-compile --server nginx --require p99=1h --json -")
    assert (ended.status, ended.json["results"][0]["fit"]["holds"]) == (1, False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--ttl log", "needs a log with times and a cache status"),
        ("--start warm", "log or empty"),
        ("--rule /a", "a pattern and a setting"),
        ("--rule /a:size=1", "the settings are"),
        ("--drop-query a=1", "names of parameters"),
    ],
)
def test_what_cannot_be_is_refused(cli, abacab, options, message):
    ended = cli("bench", abacab, "-p lru --no-compile", options)
    assert (ended.status, message in ended.err) == (2, True)


def test_a_default_capacity_is_not_taken_for_the_real_one(cli, site):
    ended = cli("bench", site / "plain.log.zst", "-p lru --server nginx")
    assert "the default of 10%, but the log shows a cache that is not full" in ended.err


@pytest.mark.parametrize(("word", "server"), [("", None), (" MISS", "nginx"), (" miss", "varnish")])
def test_advice_on_a_combined_log_has_its_classes(cli, tmp_path, word, server):
    line = '1.1.1.1 - - [01/Jan/2026:00:00:{:02} +0000] "GET /{}/{} HTTP/1.1" 200 900 "-" "-"{}\n'
    (log := tmp_path / "log").write_text("".join(line.format(n, "ab"[n % 2], n, word) for n in range(40)))
    advice = cli("advise", log, "--no-compile --json -").json
    assert {each["pattern"]: each["requests"] for each in advice["classes"]} == {"/a/*": 20, "/b/*": 20}
    assert server is None or advice["fit"]["server"] == server


def test_a_rate_hides_the_site_and_says_so(cli, shop):
    assert (
        "private pages cannot be read"
        in cli("bench", shop, "-p lru --no-compile --server nginx --rate 9").err
    )
