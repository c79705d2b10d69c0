import attrs
import pytest

import vacdh
from tests.support import REGISTRY
from vacdh._authoring.contract.rules import RULES

VARIANTS = ["va-cdh:window=5", "va-cdh:window=5:refresh=batch", "gdsf:cost=latency"]
ALL_FILTERS = "at-random+by-size+second-request+tinylfu+lru:chance=0.9"


POLICIES = [entry.cls.name for entry in REGISTRY.policies] + [ALL_FILTERS]


def is_quick(number, case):
    """A quarter of the cases, and the short ones with large numbers."""
    return len(case.rows) <= 600 and (number % 4 == 2 or case.capacity > 2**30)


@pytest.fixture(autouse=True, params=["quick cases", pytest.param("other cases", marks=pytest.mark.slow)])
def part_of_the_cases(request, monkeypatch):
    """The two parts together bring every policy to every case."""

    def part_of(cases):
        wanted = request.param == "quick cases"
        return lambda seed: (case for at, case in enumerate(cases(seed)) if is_quick(at, case) == wanted)

    for name, rule in RULES.items():
        monkeypatch.setitem(RULES, name, attrs.evolve(rule, cases=part_of(rule.cases)))


@pytest.mark.parametrize("policy", POLICIES)
def test_policy_keeps_the_contract(policy):
    if missing := REGISTRY.policies.create(policy).missing_requirement():
        pytest.skip(missing)
    check = vacdh.check_policy(policy)
    check.assert_passed()
    assert [each.detail for each in check.findings if each.status == "passed" and each.detail] == []


@pytest.mark.parametrize("policy", VARIANTS)
def test_variant_keeps_the_contract(policy):
    vacdh.check_policy(policy, skip=["books", "repeatable", "stale", "overhead"]).assert_passed()


def test_every_built_in_policy_loads_and_describes_itself():
    assert REGISTRY.policies.failures == []
    for entry in [*REGISTRY.policies, *REGISTRY.policies.wrappers()]:
        assert 0 < len(entry.cls.summary()) < 100
        assert all(parameter.help for parameter in entry.cls.parameters())
