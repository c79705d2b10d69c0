"""From a real server's log to its advice, and back to the real server."""

import asyncio

import pytest

import vacdh
from tests.library.traces.site.sites import Section, Visit
from tests.servers import mixed_site, programs
from tests.support import REGISTRY
from vacdh._analyses.advice.patterns import address_regex, names_regex

LOCK = "proxy_cache_lock on;"


@pytest.mark.slow
@pytest.mark.parametrize(("server", "settings"), [("nginx", ""), ("nginx", LOCK), ("varnish", "")])
def test_the_advice_keeps_its_promise(cli, server, settings, tmp_path):
    programs.need(server)
    before = mixed_site.visited(server, tmp_path / "before", settings)
    ended = cli("advise", before.log, "--json - --config", tmp_path / "advice")
    assert ended.status == 0, ended.err
    fit, plan, lines = ended.json["fit"], ended.json["plan"], (tmp_path / "advice").read_text()
    ttls = {each["pattern"]: each["ttl"] for each in ended.json["classes"]}
    assert (fit["holds"], fit["server"]) == (True, server + ":lock=on" * bool(settings))
    assert (ttls["/api/basket"], ttls["/assets/*.css"]) == ("private", None)
    assert fit["mean_latency"] == pytest.approx(before.mean_wait, rel=0.1)
    if server == "nginx":
        assert (ttls["/p/*"], ttls["/api/stock"]) == (5, 2)
        assert fit["fetches"] == pytest.approx(before.fetches, rel=0.03)

    kept = "" if "\nproxy_cache_lock" in lines else settings
    after = mixed_site.visited(server, tmp_path / "after", f'{kept} include "{tmp_path / "advice"}";')
    assert after.mean_wait == pytest.approx(plan["mean_latency"], rel=0.1)
    assert after.mean_wait < 0.5 * before.mean_wait
    if server == "nginx":
        assert plan["fetches"] == pytest.approx(after.fetches, rel=0.03)
        assert (
            vacdh.advise(after.log).plan["mean_latency"] > 0.8 * vacdh.stats(after.log).logged["mean_latency"]
        )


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
