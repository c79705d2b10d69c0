import random

import pytest

from vacdh_core import NOBODY, Queue
from vacdh_jit.columns import Tables


@pytest.mark.parametrize("objects", [1, 5, 200])
def test_queue_behaves_as_a_list(objects):
    queue, model, draw = Queue(), [], random.Random(objects)
    Tables(queue).grow(objects)
    for _ in range(3000):
        obj = draw.randrange(objects)
        model = [each for each in model if each != obj]
        if draw.random() < 0.7:
            queue.push(obj)
            model.append(obj)
        else:
            queue.remove(obj)
        walked = [queue.oldest()]
        while walked[-1] != NOBODY:
            walked.append(queue.newer_than(walked[-1]))
        assert (walked[:-1], len(queue), obj in queue) == (model, len(model), obj in model)
    assert list(queue) == model
