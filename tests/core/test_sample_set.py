import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from vacdh_core import Random, SampleSet, compiled
from vacdh_jit.columns import Tables


def set_of(members):
    objects = SampleSet()
    Tables(objects).grow(100)
    for member in members:
        objects.add(member)
    return objects


@given(st.lists(st.tuples(st.sampled_from(["add", "remove", "sample"]), st.integers(0, 11))))
def test_it_holds_what_a_python_set_holds(steps):
    objects, expected, random = set_of([]), set(), Random()
    for step, number in steps:
        if step == "add":
            objects.add(number)
            expected.add(number)
        elif step == "remove":
            objects.remove(number)
            expected.discard(number)
        else:
            into = np.empty(number, np.int64)
            count = objects.sample_distinct(random, into)
            assert len(expected.intersection(into[:count])) == count == min(number, len(expected))
        assert sorted(objects[i] for i in range(len(objects))) == sorted(expected)
        assert {obj for obj in range(12) if obj in objects} == expected


def test_a_sample_is_what_repeated_draws_give():
    objects, into, random = set_of(range(10, 90, 3)), np.empty(200, np.int64), Random(4)
    objects.sample(Random(4), into)
    assert into.tolist() == [objects.draw(random) for _ in into]


def test_members_are_drawn_equally_often():
    into = np.empty(20_000, np.int64)
    set_of([5, 7, 11, 13]).sample(Random(), into)
    counts = Counter(into.tolist())
    assert set(counts) == {5, 7, 11, 13}
    assert stats.chisquare(list(counts.values())).pvalue > 0.001


def test_every_distinct_sample_is_equally_likely():
    random, into, counts = Random(), np.empty(2, np.int64), Counter()
    for _ in range(2000):
        set_of([5, 7, 11, 13]).sample_distinct(random, into)
        counts[tuple(into)] += 1
    assert set(counts) == set(itertools.permutations([5, 7, 11, 13], 2))
    assert stats.chisquare(list(counts.values())).pvalue > 0.001


def sample_both_ways(objects, random, into):
    objects.sample(random, into[0])
    objects.sample_distinct(random, into[1])


def test_compiled_code_draws_the_same_samples():
    fast, plain = np.zeros((2, 2, 30), np.int64)
    compiled(sample_both_ways)(set_of(range(50)), Random(1), fast)
    sample_both_ways(set_of(range(50)), Random(1), plain)
    assert fast.tolist() == plain.tolist()


def test_an_empty_set_has_nothing_to_draw():
    objects = set_of([3])
    objects.remove(3)
    with pytest.raises(IndexError):
        objects.draw(Random())
    with pytest.raises(IndexError):
        objects.sample(Random(), np.empty(1, np.int64))
