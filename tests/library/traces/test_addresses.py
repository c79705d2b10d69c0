"""Patterns and shortened queries, against Python's own string functions."""

import fnmatch
import re

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from vacdh._traces.addresses import matching, without_parameters
from vacdh._traces.addresses.classes import MOST_CLASSES, Classifier
from vacdh._traces.addresses.shapes import shapes_of
from vacdh_core import NEVER, TextIds

paths = st.text("ab/.", max_size=6).map("/".__add__)
pairs = st.lists(st.sampled_from(["", "a", "a=", "a=?", "ab==", "b", "ba=a", "=a"]), max_size=4)


@given(
    st.sampled_from(["", "a.b"]), paths, st.sampled_from(["", "?a", "?b=/a"]), st.text("ab/.*?", max_size=5)
)
def test_a_pattern_ignores_the_host_and_the_query_unless_it_names_them(host, path, query, pattern):
    seen = ("" if pattern.startswith("/") else host) + path + (query if "?" in pattern else "")
    expected = re.fullmatch(".*".join(map(re.escape, pattern.split("*"))), seen)
    assert matching(pattern, TextIds.of([host + path + query]))[0] == bool(expected)


@given(paths, pairs, st.sampled_from(["", " gzip"]), st.lists(st.sampled_from(["a", "b*", "*"]), min_size=1))
def test_only_the_named_parameters_are_dropped(path, query, variant, names):
    def address(pairs):
        return (path + "?" * bool(pairs) + "&".join(pairs) + variant).encode()

    kept = [pair for pair in query if not any(fnmatch.fnmatchcase(pair.partition("=")[0], n) for n in names)]
    assert list(without_parameters(names, TextIds.of([address(query)] * 2))) == [address(kept)] * 2


ODD_ADDRESSES = st.lists(
    st.sampled_from([*b"/ / ? * . = & : a b 1".split(), b" ", b"\xff", b"\n"]), min_size=1, max_size=9
)
RANGES = st.sampled_from([(0, 0), (0, NEVER), (1, 5), (4, 9), (10, 20), (15, NEVER)])


@given(st.lists(ODD_ADDRESSES.map(b"".join), min_size=1, max_size=40, unique=True), st.data())
def test_any_addresses_fall_into_a_few_classes(addresses, data):
    shapes = shapes_of(TextIds.of(addresses), np.full(len(addresses), 20))
    ranges = [data.draw(RANGES) for _ in shapes.texts]
    classes = Classifier(shapes.texts, np.bincount(shapes.of), ranges).classes()
    assert len(classes) <= MOST_CLASSES
    assert (sum(members.astype(int) for _, members in classes) == 1).all()
    assert all(members.any() for _, members in classes)
