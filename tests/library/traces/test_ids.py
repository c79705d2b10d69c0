import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vacdh._traces.ids import interning, keys
from vacdh._traces.ids.interning import Interner
from vacdh_core import TextIds, TraceError

EDGES = [0, 7, -7, -1, 2**63 - 1, -(2**63), 2**63, 2**64 - 1]
LOOKALIKES = [
    "007",
    "+7",
    "7.0",
    " 7",
    "7 ",
    "-0",
    "-",
    "",
    "--7",
    "-07",
    "1e3",
    str(2**64),
    str(2**64 + 7),
    str(-(2**63) - 1),
    "9" * 20,
    "9" * 21,
]


def numbers(interner, ids):
    return interner.intern(ids)[0].tolist()


def test_an_integer_is_its_decimal_text_and_nothing_else():
    ids = Interner()
    assert numbers(ids, np.array(EDGES[:6], np.int64)) == [0, 1, 2, 3, 4, 5]
    assert numbers(ids, np.array([7, 2**63, 2**64 - 1], np.uint64)) == [1, 6, 7]
    assert numbers(ids, TextIds.of(EDGES)) == list(range(8))
    assert numbers(ids, TextIds.of(LOOKALIKES)) == list(range(8, 8 + len(LOOKALIKES)))
    assert [ids.name(number) for number in range(len(ids))] == [*map(str, EDGES), *LOOKALIKES]


def test_finding_adds_nothing():
    ids = Interner()
    ids.intern(TextIds.of(["é", "007", 7]))
    assert [ids.find(name) for name in ("é", "007", "7", 7, "07", 8)] == [0, 1, 2, 2, None, None]
    assert len(ids) == 3
    with pytest.raises(IndexError):
        ids.name(3)


def test_texts_with_one_hash_stay_apart(monkeypatch):
    def colliding(ids, salt):
        found = keys.keys_of(ids, salt)
        found.bits[found.kinds == keys.TEXT] = 7
        return found

    monkeypatch.setattr(interning, "keys_of", colliding)
    ids = Interner()
    assert numbers(ids, TextIds.of(["ab", "7", "ba", "abc", "a", "ba", "ab", "7"])) == [
        0,
        1,
        2,
        3,
        4,
        2,
        0,
        1,
    ]


@given(
    st.lists(
        st.lists(st.sampled_from(EDGES[:6]) | st.integers(-9, 9)).map(lambda ids: np.array(ids, np.int64))
        | st.lists(st.sampled_from([0, 7, 2**63, 2**64 - 1])).map(lambda ids: np.array(ids, np.uint64))
        | st.lists(st.sampled_from(EDGES + LOOKALIKES) | st.text("-017a", max_size=3) | st.binary()).map(
            TextIds.of
        )
    )
)
def test_agrees_with_a_dict(batches):
    ids, known = Interner(), {}
    for batch in batches:
        texts = list(batch) if isinstance(batch, TextIds) else [b"%d" % i for i in batch.tolist()]
        new = [row for row, text in enumerate(texts) if text not in known and text not in texts[:row]]
        found, firsts = ids.intern(batch)
        assert found.tolist() == [known.setdefault(text, len(known)) for text in texts]
        assert firsts.tolist() == new


def test_growth_keeps_numbers_and_names():
    random, ids, known = np.random.default_rng(1), Interner(), {}
    for step in range(60):
        drawn = random.integers(-30_000, 30_000, 2000) << 10
        names = [f"/{i}" if i % 3 else str(i) for i in drawn] if step % 20 > 12 else list(map(str, drawn))
        batch = TextIds.of(names) if step % 20 > 12 else drawn
        assert numbers(ids, batch) == [known.setdefault(name, len(known)) for name in names]
    assert [ids.name(number) for number in range(len(ids))] == list(known)


def test_too_many_objects_are_refused(monkeypatch):
    monkeypatch.setattr(interning, "MAX_OBJECTS", 3)
    ids = Interner()
    ids.intern(np.arange(3))
    with pytest.raises(TraceError, match=r"more than 3 distinct objects.*--sample"):
        ids.intern(np.arange(4))


def test_ids_move_from_the_slots_to_the_array_as_it_grows(monkeypatch):
    monkeypatch.setattr(interning, "_FEWEST_SMALL", 1)
    ids, known = Interner(), {}
    for batch in np.random.default_rng(2).integers(0, 9000, (40, 300)):
        assert numbers(ids, batch) == [known.setdefault(i, len(known)) for i in batch.tolist()]


def longest_cluster(ids):
    interner = Interner()
    interner.intern(ids)
    free = np.flatnonzero(interner._table.slots[1::2] == 0)
    return np.diff(free).max()


def test_ids_that_were_made_to_collide_spread_over_the_slots():
    # Folded and multiplied by the golden ratio, as a fixed hash would, these all come to slot 0.
    folded = np.arange(1, 4097, dtype=np.uint64) * np.uint64(pow(0x9E3779B97F4A7C15, -1, 2**64))
    assert longest_cluster(folded ^ (folded >> np.uint64(32))) < 300
    assert longest_cluster(np.arange(1, 4097) << 40) < 300


def test_the_hash_of_a_text_differs_from_run_to_run_but_not_that_of_a_sample():
    text = TextIds.of(["foobar"])
    assert len({int(keys.keys_of(text, Interner()._table.salt).bits[0]) for _ in range(3)}) == 3
    assert keys.keys_of(text).bits[0] == 0x85944171F73967E8  # FNV-1a's published test vector
