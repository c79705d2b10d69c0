"""Other people's policies: from files, notebooks and packages, well behaved or not."""

import attrs
import pytest

import vacdh
from tests.library.run.bench_kit import POLICIES, package_source
from vacdh_core import parameter
from vacdh_plugins._classic.fifo import Fifo

SMALL = "-c 200 -l 1ms --bandwidth inf"
LACKING = '''group = "paper"
    @classmethod
    def missing_requirement(cls): return "needy needs a package: pip install needed"'''


def misbehaving(name):
    return POLICIES / f"misbehaving.py:{name}"


def test_a_policy_in_a_file_compiles_and_takes_parameters(bench, abacab):
    results = bench(abacab, SMALL, "-p", POLICIES / "newest.py:tag=1,2", "--baseline newest")
    assert [result["label"] for result in results] == ["newest:tag=1", "newest:tag=2", "newest"]
    # c evicts b, a hits, and the trace ends while b is being fetched again.
    assert {(r["misses"], r["counters"]["evictions"], r["compiled"]) for r in results} == {(4, 1, True)}


def test_classes_and_instances_run_from_python(abacab):
    @attrs.define
    class Picky(Fifo):
        name = "picky"
        largest: int = parameter(100)

        def admit(self, cache, obj):
            return cache.size(obj) <= self.largest

    results = vacdh.bench(abacab, policy=[Picky, Picky(largest=99)], capacity=200)
    found = [(result.label, result.misses, result.compiled) for result in results]
    assert found == [("picky", 5, True), ("picky:largest=99", 6, True), ("lru", 4, True)]
    assert results.command == ""


def test_instances_that_no_label_tells_apart_are_refused(abacab):
    @attrs.define
    class Listed(Fifo):
        name = "listed"
        allowed: list = attrs.Factory(list)

    with pytest.raises(vacdh.UsageError, match="tell them apart"):
        vacdh.bench(abacab, policy=[Listed(allowed=[1]), Listed(allowed=[2])])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("raises", "no idea"),
        ("names-a-stranger", "not cached"),
        ("exits", "SystemExit"),
        ("reports-nan", "finite"),
    ],
)
def test_a_failing_policy_is_named_and_the_others_carry_on(cli, abacab, name, message):
    ended = cli("bench", abacab, SMALL, "-p", misbehaving(name), "-p fifo --json -")
    assert ended.status == 1
    assert [result["misses"] for result in ended.json["results"]] == [5, 4]
    assert [failure["label"] for failure in ended.json["failures"]] == [name]
    assert name in ended.err
    assert message in ended.err
    assert "Traceback" not in ended.err


def test_a_failing_baseline_leaves_no_improvement(cli, abacab):
    ended = cli("bench", abacab, SMALL, "-p lru --json - --baseline", misbehaving("raises"))
    assert (ended.status, [result["improvement"] for result in ended.json["results"]]) == (1, [None])


def test_debug_shows_where_a_policy_failed(cli, abacab):
    ended = cli("bench", abacab, SMALL, "--no-compile --baseline none --debug -p", misbehaving("raises"))
    assert ended.status == 1
    assert 'raise ValueError("no idea")' in ended.err


def test_python_warns_of_a_failed_run(abacab):
    with pytest.warns(UserWarning, match="'raises' failed"):
        results = vacdh.bench(abacab, policy=misbehaving("raises"), capacity=200)
    assert ([result.policy for result in results], len(results.failures)) == (["lru"], 1)


def test_what_a_policy_prints_stays_out_of_the_json(cli, abacab):
    ended = cli("bench", abacab, "--json - -p", misbehaving("chatty"))
    assert len(ended.json["results"]) == 2
    assert "starting up" in ended.err


def test_a_policy_that_does_not_compile_runs_in_python_with_one_notice(cli):
    ended = cli("bench --limit 2000 -c 300MB,500MB --json - -p", misbehaving("ordered-lru"))
    assert [(r["compiled"], r["improvement"]) for r in ended.json["results"]] == [(False, 0), (True, 0)] * 2
    assert ended.err.count("ordered-lru ran in Python") == 1


def test_a_file_may_not_take_the_name_of_a_policy_beside_it(cli, abacab, tmp_path):
    (tmp_path / "mine.py").write_text(package_source("LRU"))
    ended = cli("bench", abacab, "-p mine.py")
    assert ended.status == 2
    assert "Two policies are named" in ended.err


def test_a_package_is_listed_and_runs_unless_plugins_are_off(cli, bench, install, abacab, monkeypatch):
    install("vacdh-outsider", "print('loading')" + package_source("outsider", "depth: int = parameter(3)"))
    (listed,) = cli("list-policies outsider --json -").json
    assert (listed["package"], listed["version"]) == ("vacdh-outsider", "1.2")
    assert "Comes from [bold]outside." in cli("list-policies").out
    assert bench(abacab, SMALL, "-p OUTSIDER --no-compile")[0]["misses"] == 5
    for command in ("--no-plugins list-policies outsider", "bench -p outsider --no-plugins"):
        assert cli(command).status == 2
    assert cli("list-policies outsider").status == 0
    monkeypatch.setenv("VACDH_NO_PLUGINS", "1")
    assert cli("list-policies outsider").status == 2


@pytest.mark.parametrize("command", ["list-policies", "bench -p lru --limit 100"])
def test_a_package_that_fails_to_import_stops_nothing(cli, install, command):
    install("vacdh-broken", "import nothing_of_the_kind")
    ended = cli(command)
    assert ended.status == 0
    assert "lru" in ended.out
    assert "vacdh-broken" in ended.err
    assert "nothing_of_the_kind" in ended.err


def test_a_name_that_two_packages_claim_belongs_to_neither(cli, install):
    install("vacdh-one", package_source("twin"))
    install("vacdh-two", package_source("Twin"))
    listed, run = cli("list-policies --json -"), cli("bench -p twin")
    assert "twin" not in [policy["name"].lower() for policy in listed.json]
    assert run.status == 2
    for message in (listed.err, run.err):
        assert "vacdh-one" in message
        assert "vacdh-two" in message


def test_a_policy_that_lacks_its_package_is_left_out_unless_named(cli, install):
    install("vacdh-needy", package_source("needy", LACKING))
    assert "pip install needed" in cli("list-policies needy").out
    by_name, by_default = cli("bench -p needy"), cli("bench --limit 10 --no-compile --json -")
    assert (by_name.status, by_default.status) == (2, 0)
    assert "needy" not in [result["policy"] for result in by_default.json["results"]]
    assert "pip install needed" in by_name.err
    assert "pip install needed" in by_default.err


@pytest.mark.parametrize("statement", ["raise KeyError('no model')", "raise SystemExit('no model')"])
def test_a_policy_that_cannot_be_created_is_left_out_unless_named(cli, install, abacab, statement):
    install("vacdh-unmade", package_source("unmade", f"def __attrs_post_init__(self): {statement}"))
    by_name, among_all = cli("bench -p unmade"), cli("bench", abacab, SMALL, "-p all --no-compile --json -")
    assert (by_name.status, among_all.status) == (2, 0)
    assert "fifo" in [result["policy"] for result in among_all.json["results"]]
    for message in (by_name.err, among_all.err):
        assert "unmade could not be created" in message
        assert "no model" in message


def test_all_is_every_listed_policy(cli, bench, abacab):
    usable = [each["name"] for each in cli("list-policies --json -").json if not each["missing_requirement"]]
    assert [result["policy"] for result in bench(abacab, SMALL, "-p all --no-compile")] == usable


def test_the_list_gives_defaults_and_the_help_gives_the_source(cli):
    assert "omega=1 window=10000" in cli("list-policies").out
    help_text = cli("list-policies VA_CDH").out
    assert "arXiv:2504.20335" in help_text
    assert "weight of the standard deviation" in help_text
