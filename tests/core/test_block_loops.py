"""Blocks print their contents, and a loop goes through them."""

import random

import pytest

from vacdh_core import Heap, Queue, Queues, SampleSet, Tournament
from vacdh_jit.columns import Tables

ADD_AND_REMOVE = {
    Queue: (Queue.push, Queue.remove),
    Queues: (lambda queues, obj: queues.push(obj % 2, obj, 1), Queues.remove),
    Heap: (lambda heap, obj: heap.put(obj, -obj, 0), Heap.remove),
    SampleSet: (SampleSet.add, SampleSet.remove),
    Tournament: (
        lambda ranks, obj: ranks.put(obj, obj, 10**9, 0, 2 * 10**9),
        lambda t, obj: t.remove(obj, 2 * 10**9),
    ),
}


def filled(kind, objects):
    block = Queues(2) if kind is Queues else kind()
    Tables(block).grow(100)
    for obj in objects:
        ADD_AND_REMOVE[kind][0](block, obj)
    return block


@pytest.mark.parametrize("kind", ADD_AND_REMOVE)
def test_a_loop_meets_each_member_once(kind):
    block, model, draw = filled(kind, []), [], random.Random(1)
    for _ in range(600):
        obj, is_removal = draw.randrange(12), draw.random() < 0.4
        ADD_AND_REMOVE[kind][is_removal](block, obj)
        model = [each for each in model if each != obj] + [obj] * (not is_removal)
        assert list(block) == model if kind in (Queue, Queues) else sorted(block) == sorted(model)
        assert list(reversed(block)) == list(block)[::-1]


@pytest.mark.parametrize("kind", ADD_AND_REMOVE)
@pytest.mark.parametrize("is_removal", [False, True])
def test_a_loop_cannot_go_on_after_a_change(kind, is_removal):
    block = filled(kind, [1, 2, 3])
    loop = iter(block)
    next(loop)
    ADD_AND_REMOVE[kind][is_removal](block, 2 if is_removal else 4)
    with pytest.raises(RuntimeError, match="changed during a loop"):
        next(loop)


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        (Queue, "Queue([2, 1, 3])"),
        (Queues, "Queues(0: [2], 1: [1, 3])"),
        (Heap, "Heap({3: -3.0, 2: -2.0, 1: -1.0})"),
        (SampleSet, "SampleSet([2, 1, 3])"),
        (Tournament, "Tournament(1: worth 1 from 1 s, 2: worth 2 from 1 s, 3: worth 3 from 1 s)"),
    ],
)
def test_a_block_prints_its_contents(kind, text):
    assert repr(filled(kind, [2, 1, 3])) == text


def test_a_long_or_unused_block_prints_too():
    assert repr(filled(Queue, range(100))).endswith("48, 49, ...])")
    assert repr(Heap()) == "Heap({})"


def test_heap_keys_that_round_to_one_float_are_equal():
    heap = filled(Heap, [])
    heap.put(0, 2**53, 5)
    heap.put(1, 2**53, 3)
    heap.put(0, 2**53 + 1, 1)
    assert heap.lowest() == 0
