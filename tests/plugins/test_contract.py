import pytest

import vacdh
from tests.support import REGISTRY

VARIANTS = ["va-cdh:window=5", "va-cdh:window=5:refresh=batch", "gdsf:cost=latency"]


@pytest.mark.parametrize("policy", [entry.cls.name for entry in REGISTRY.policies] + VARIANTS)
def test_policy_keeps_the_contract(policy):
    vacdh.check_policy(policy).assert_passed()


def test_every_built_in_policy_loads_and_describes_itself():
    assert REGISTRY.policies.failures == []
    for entry in REGISTRY.policies:
        assert 0 < len(entry.cls.summary()) < 100
        assert all(parameter.help for parameter in entry.cls.parameters())
