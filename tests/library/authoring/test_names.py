"""Whose name is it, when a user's plugin and a built-in have the same one?"""

import attrs
import pytest

import trace_formats
import vacdh_plugins
from tests.support import REGISTRY
from vacdh._scenario.policies import PolicyList
from vacdh_core import TraceFormat, UsageError, hookimpl, parameter
from vacdh_core._driver import Registry


@attrs.define
class MyLirs(vacdh_plugins.Fifo):
    name = "LIRS"
    depth: int = parameter(1)


def registry_with(*classes):
    class Offer:
        @hookimpl
        def vacdh_policies(self):
            return [cls for cls in classes if not issubclass(cls, TraceFormat)]

        @hookimpl
        def vacdh_trace_formats(self):
            return [cls for cls in classes if issubclass(cls, TraceFormat)]

    registry = Registry(outside_plugins=False)
    registry.register(Offer(), "mine", "other")
    return registry


@pytest.mark.parametrize(("kind", "module"), [("policies", vacdh_plugins), ("formats", trace_formats)])
def test_only_the_names_of_release_1_are_contested(kind, module):
    built_in = getattr(REGISTRY, kind)
    classes = [entry.cls for entry in [*built_in, *built_in.wrappers()]]
    rivals = [type("Rival", (cls,), {"name": cls.name}) for cls in classes]
    catalogue = getattr(registry_with(*rivals), kind)
    assert sorted(failure.name for failure in catalogue.failures) == sorted(module._RESERVED_NAMES)
    assert len(catalogue.failures) == {"policies": 20, "formats": 18}[kind]
    for rival in rivals:
        if rival.name not in module._RESERVED_NAMES:
            assert catalogue.find(rival.name).cls is rival


def test_two_outside_claims_still_clash():
    policies = registry_with(MyLirs, type("Second", (MyLirs,), {"name": "lirs"})).policies
    with pytest.raises(UsageError, match="of other and other: several plugins claim"):
        policies.find("lirs")


@pytest.mark.parametrize("given", [["all", MyLirs], [MyLirs, "all"], [MyLirs, "lirs:depth=2"]])
def test_a_policy_that_is_not_installed_keeps_its_name_too(given):
    policies = PolicyList(REGISTRY)
    for specs in policies.add(given), policies:
        assert {type(spec.instance) for spec in specs if "lirs" in spec.label.lower()} == {MyLirs}


@pytest.mark.parametrize("given", [["lirs", MyLirs], ["all", "lirs", MyLirs]])
def test_asking_for_both_is_refused(given):
    with pytest.raises(UsageError, match="Two policies are named 'LIRS'"):
        PolicyList(REGISTRY).add(given)
