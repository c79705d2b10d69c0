import math
import random

import pytest

from vacdh_core import NOBODY, Heap
from vacdh_jit.columns import Tables


def heap_for(objects):
    heap = Heap()
    Tables(heap).grow(objects)
    return heap


@pytest.mark.parametrize("objects", [1, 2, 6, 200])
def test_agrees_with_a_dictionary(objects):
    heap, model, draw = heap_for(objects), {}, random.Random(objects)
    for order in draw.sample(range(4000), 4000):
        obj, action = draw.randrange(objects), draw.random()
        if action < 0.7:
            model[obj] = draw.choice([-math.inf, math.inf, *map(float, range(20))]), order
            heap.put(obj, *model[obj])
            assert heap.key(obj) == model[obj][0]
        elif action < 0.85:
            model.pop(obj, None)
            heap.remove(obj)
        else:
            lowest = min(model, key=model.get, default=NOBODY)
            assert heap.lowest() == lowest
            if model.pop(lowest, None):
                heap.remove(lowest)
        assert (len(heap), obj in heap) == (len(model), obj in model)
        if order % 20 == 0:
            assert sorted(heap) == sorted(model)


@pytest.mark.parametrize("seed", range(3))
def test_an_exact_tie_goes_to_the_lowest_number_whatever_came_before(seed):
    heap, draw = heap_for(100), random.Random(seed)
    for key in 9, 1, 5:
        for obj in draw.sample(range(100), 100):
            heap.put(obj, key, obj % 2)
    taken = []
    while heap:
        heap.remove(lowest := heap.lowest())
        taken.append(lowest)
    assert taken == [*range(0, 100, 2), *range(1, 100, 2)]


def test_refuses_a_key_that_is_not_a_number():
    with pytest.raises(ValueError, match="NaN"):
        heap_for(1).put(0, math.nan, 0)


def test_a_removed_object_has_no_key():
    heap = heap_for(1)
    heap.put(0, 1.0, 0)
    heap.remove(0)
    with pytest.raises(IndexError, match="not in the heap"):
        heap.key(0)
