import random

import pytest

from vacdh_core import NOBODY, Queues
from vacdh_jit.columns import Tables


def queues_for(count, objects):
    queues = Queues(count)
    Tables(queues).grow(objects)
    return queues


@pytest.mark.parametrize("objects", [1, 5, 60])
def test_agrees_with_dictionaries(objects):
    queues, model, draw = queues_for(3, objects), [{}, {}, {}], random.Random(objects)
    for _ in range(3000):
        obj, target = draw.randrange(objects), draw.choice([NOBODY, 0, 1, 2])
        for sizes in model:
            sizes.pop(obj, None)
        if target == NOBODY:
            queues.remove(obj)
        else:
            model[target][obj] = draw.randrange(1, 2**40)
            queues.push(target, obj, model[target][obj])
        assert queues.holding(obj) == target
        for queue, sizes in enumerate(model):
            assert (queues.oldest(queue), queues.bytes(queue)) == (
                next(iter(sizes), NOBODY),
                sum(sizes.values()),
            )


@pytest.mark.parametrize("queue", [-1, 2])
def test_refuses_a_queue_that_does_not_exist(queue):
    with pytest.raises(IndexError, match="no queue"):
        queues_for(2, 1).push(queue, 0, 1)


def test_bytes_cannot_wrap_round():
    queues = queues_for(1, 2)
    queues.push(0, 0, 2**62)
    with pytest.raises(OverflowError):
        queues.push(0, 1, 2**62)
