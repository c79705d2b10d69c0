import attrs
import pytest

from vacdh_core import NOBODY, Column, Policy, per_object
from vacdh_core._driver import describe
from vacdh_jit import Tables


@attrs.define
class Clumsy(Policy):
    counts: Column[int] = per_object("int8")
    pairs: Column[float] = per_object(float, width=2)

    def on_insert(self, obj):
        pass

    def store(self, column, index, value):
        getattr(self, column)[index] = value

    def set_undeclared(self, value):
        self.limit = value

    def set_on(self, other):
        other.limit = 1


@pytest.mark.parametrize(
    ("method", "arguments", "advice"),
    [
        ("store", ("counts", 0, 0.5), "holds whole numbers, and was given a float"),
        ("store", ("counts", 0, 300), "does not fit in this column"),
        ("store", ("counts", 0.0, 1), "must be a whole number"),
        ("store", ("counts", 10**6, 1), "no object has this number"),
        ("store", ("counts", NOBODY, 1), "-1 is NOBODY"),
        ("store", ("pairs", (0, 2), 1), "less than the column's width"),
        ("store", ("pairs", (0, 1), None), "holds numbers, and was given something else"),
        ("on_insert", (None, 0), "Its form is on_insert(self, cache, obj)"),
        ("set_undeclared", (1,), "limit is no field. Declare it"),
        ("set_on", (None,), "'NoneType' object has no attribute 'limit'"),
    ],
)
def test_a_mistake_is_told_in_the_authors_terms(method, arguments, advice):
    policy = Clumsy()
    Tables(policy).grow(2)
    with pytest.raises(Exception) as caught:  # noqa: PT011
        getattr(policy, method)(*arguments)
    assert advice in describe(caught.value)
    assert "memoryview" not in describe(caught.value)
