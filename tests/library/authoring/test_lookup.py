import attrs
import pytest

import vacdh
import vacdh_plugins
from tests.library.run.policies import broken
from tests.support import REGISTRY, lehmer_trace, simulate
from vacdh_core import parameter


def test_a_policy_is_found_by_name_or_file():
    assert vacdh.find_policy("VA_CDH") is vacdh_plugins.VaCdh
    assert vacdh.find_policy("tinylfu") is vacdh_plugins.TinyLfu
    assert vacdh.find_policy(f"{broken.__file__}:hasty").__name__ == "Hasty"


@pytest.mark.parametrize(("name", "message"), [("vacd", "Did you mean"), ("va-cdh:omega=2", "gives a class")])
def test_a_bad_name(name, message):
    with pytest.raises(vacdh.UsageError, match=message):
        vacdh.find_policy(name)


@pytest.mark.parametrize("base", [entry.cls for entry in REGISTRY.policies], ids=lambda cls: cls.name)
def test_every_built_in_can_be_subclassed(base):
    if missing := base.missing_requirement():
        pytest.skip(missing)

    @attrs.define
    class Variant(base):
        name = "variant"
        extra: int = parameter(1)

        def on_insert(self, cache, obj):
            super().on_insert(cache, obj)

    runs = [simulate(each(), lehmer_trace(length=200), 500, compile=False) for each in (base, Variant)]
    assert runs[0].outcomes == runs[1].outcomes
    assert Variant(extra=2).settings() == base().settings() | {"extra": 2}


def test_a_variant_cannot_pass_for_the_built_in():
    class Variant(vacdh_plugins.VaCdh):
        pass

    with pytest.raises(vacdh.UsageError, match='add name = "my-va-cdh"'):
        vacdh.bench(policy=Variant)
