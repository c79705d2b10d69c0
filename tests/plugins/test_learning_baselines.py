"""The learning policies beside libcachesim's, and beside LRU on a real trace."""

import pytest

import vacdh
from tests.plugins.learning_kit import run_libcachesim, zipf
from tests.support import REGISTRY, simulate


def require(spec):
    if missing := REGISTRY.policies.find(spec.partition(":")[0]).cls.missing_requirement():
        pytest.skip(missing)


@pytest.mark.parametrize(
    ("spec", "peer", "requests", "objects", "capacity", "counter", "times"),
    [
        ("lhd:preset=published", "LHD({})", 8_000_000, 20_000, 10**8, "reconfigurations", 7),
        (
            "adaptsize:preset=published:interval=30000",
            "LRU({}, admissioner=AdaptSizeAdmissioner(15, 30_000))",
            600_000,
            20_000,
            2 * 10**7,
            "tunings",
            19,
        ),
        ("lrb:preset=published", "LRB({})", 400_000, 5000, 3 * 10**7, "trainings", 2),
    ],
    ids=["lhd", "adaptsize", "lrb"],
)
def test_misses_agree_with_libcachesim(spec, peer, requests, objects, capacity, counter, times, tmp_path):
    pytest.importorskip("libcachesim")
    require(spec)
    trace = zipf(requests, objects)
    theirs, run = run_libcachesim(peer.format(capacity), trace, tmp_path), simulate(spec, trace, capacity)
    ours, lru = run.totals, simulate("lru", trace, capacity).totals
    print(
        f"{spec}: {ours.misses / requests:.4f}, libcachesim {theirs[0]:.4f}, LRU {lru.misses / requests:.4f}"
    )
    assert run.simulation.report()[counter] == times
    assert ours.misses / requests == pytest.approx(theirs.miss_ratio, rel=0.02)
    assert ours.bytes_fetched / ours.bytes_requested == pytest.approx(theirs.byte_miss_ratio, rel=0.02)
    assert ours.misses < 0.9 * lru.misses


@pytest.mark.parametrize("name", ["lhd", "lhd-mad", "adaptsize", "lrb"])
def test_defaults_beat_lru_on_the_wiki_trace(name, traces):
    require(name)
    wiki = traces / "wiki" / "client_100k.tr.zst"
    results = vacdh.bench(wiki, policy=name, capacity="20MB", latency="10ms", rate=10_000)
    (result,) = (each for each in results if each.policy == name)
    assert result.compiled
    assert result.improvement > 0.01
