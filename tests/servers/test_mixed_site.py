"""From a real server's log to its advice, and back to the real server."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest

import vacdh
from tests.library.traces.site.sites import Section, Visit
from tests.servers import mixed_site, programs
from tests.support import REGISTRY
from vacdh._analyses.advice.patterns import address_regex, names_regex

LOCK = "proxy_cache_lock on;"
SETUPS = [("nginx", ""), ("nginx", LOCK), ("varnish", "")]


@pytest.mark.slow
def test_the_advice_keeps_its_promise(tmp_path):
    """The traffic takes its real time, so the setups run side by side."""
    programs.need("nginx")
    programs.need("varnish")

    def visit_before(number):
        server, settings = SETUPS[number]
        return mixed_site.visited(server, tmp_path / f"before{number}", settings)

    def visit_after(number, advice):
        (server, settings), path = SETUPS[number], tmp_path / f"advice{number}"
        kept = "" if "\nproxy_cache_lock" in advice.to_config(path) else settings
        return mixed_site.visited(server, tmp_path / f"after{number}", f'{kept} include "{path}";')

    with ThreadPoolExecutor(len(SETUPS)) as pool:
        befores = list(pool.map(visit_before, range(len(SETUPS))))
        advices = [vacdh.advise(each.log) for each in befores]
        afters = list(pool.map(visit_after, range(len(SETUPS)), advices))
    for setup, *trial in zip(SETUPS, befores, advices, afters, strict=True):
        check_promise(*setup, *trial)


def check_promise(server, settings, before, advice, after):
    fit, plan, ttls = advice.fit, advice.plan, {each["pattern"]: each["ttl"] for each in advice.classes}
    assert (fit["holds"], fit["server"]) == (True, "nginx:lock=on" if settings else server)
    assert (ttls["/api/basket"], ttls["/assets/*.css"]) == ("private", None)
    assert fit["mean_latency"] == pytest.approx(before.mean_wait, rel=0.1, abs=before.overhead)
    # The plan's latencies are those of the first run, with all that a busy machine added to them.
    assert after.mean_wait == pytest.approx(
        plan["mean_latency"], rel=0.1, abs=before.overhead + after.overhead
    )
    assert after.mean_wait < 0.5 * before.mean_wait
    if server == "nginx":
        assert (ttls["/p/*"], ttls["/api/stock"]) == (5, 2)
        assert fit["fetches"] == pytest.approx(before.fetches, rel=0.03)
        assert plan["fetches"] == pytest.approx(after.fetches, rel=0.03)
        logged = vacdh.stats(after.log).logged
        assert vacdh.advise(after.log).plan["mean_latency"] > 0.8 * logged["mean_latency"] - after.overhead


HOSTILE = ['/q"uote;}*', "/back\\slash$host", "/{brace}/*.a(b"]
ASKED = [  # An address, and the earlier one whose copy it gets.
    ("/page", None),
    ("/page?utm_a=1", "/page"),
    ("/page?utm_a=1&fbclid=2", "/page"),
    ("/page?a=1&b=2", None),
    ("/page?utm_a=1&a=1&b=2", "/page?a=1&b=2"),
    ("/page?a=1&fbclid=x&b=2", "/page?a=1&b=2"),
    ("/page?a=1&utm_a&b=2&utm_b=3", "/page?a=1&b=2"),
    ("/page?a=1&b=3&utm_a=1", None),
    ("/page?notfbclid=1", None),
    ("/page?fbclid2=1", None),
    ("/page?a=utm_a", None),
    ("/page&utm_a=1", None),
    *[(path, None) for path in ('/q"uote;}1', "/back\\slash$host", "/{brace}/x.a(b?c", "/me/inbox")] * 2,
    *[(path, None) for path in ("/me/logo", "/{brace}/xxa(b")],
    *[(path, path) for path in ("/me/logo", "/{brace}/xxa(b")],
]


@pytest.mark.parametrize("name", ["nginx", "varnish"])
def test_a_real_server_applies_the_lines_to_just_the_addresses_meant(name, tmp_path):
    programs.need(name)
    server, patterns = (
        REGISTRY.servers.create(name),
        [("/me/logo", False), *((p, True) for p in ("/me/*", *HOSTILE))],
    )
    lines = server.lines_to_bypass([(address_regex(pattern), chosen) for pattern, chosen in patterns])
    lines += "\n" + server.lines_to_drop(names_regex(["utm_*", "fbclid"]))
    paths = [path for path, _ in ASKED]
    origin = mixed_site.Origin(
        [Visit(0, f"shop.test{path}", 10, Section(str, 1, 1, 60, 0)) for path in paths]
    )

    async def one_by_one():
        async with origin.on_loopback() as origin_port:
            with mixed_site.serving(name, tmp_path / name, origin_port, lines) as port:
                return [(await mixed_site.get(port, *each)).fetched_by for each in enumerate(origin.visits)]

    assert asyncio.run(one_by_one()) == [
        paths.index(copy) if copy else own for own, (_, copy) in enumerate(ASKED)
    ]
