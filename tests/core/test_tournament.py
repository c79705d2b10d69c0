import math
import random
from fractions import Fraction

import numpy as np
import pytest

from vacdh_core import NOBODY, Tournament
from vacdh_jit.columns import Tables


def rank(worth, anchor, now):
    return 0 if worth == 0 else math.inf if now == anchor else Fraction(worth) / (now - anchor)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("direction", [1, -1], ids=["past", "future"])
def test_the_lowest_is_that_of_a_scan(direction, seed):
    draw, objects = random.Random(seed), [3, 20, 120][seed % 3]
    tournament, members, now, scale = Tournament(), {}, 0, 1
    Tables(tournament).grow(objects)
    assert tournament.lowest(now) == NOBODY
    for order in range(1500):
        if order % 300 == 0:  # Abrupt changes move the lowest rank far up and far down.
            scale = draw.choice([1, 1000, 10**9])
        now += draw.choice([0, 1, 2, scale])
        for obj in [obj for obj, (_, anchor, _) in members.items() if direction * (now - anchor) < 0]:
            del members[obj]
            tournament.remove(obj, now)
        obj = draw.randrange(objects)
        worth = draw.choice([0] + [1, 2, 3, 6, draw.randrange(1, 50) * scale] * 8)
        members[obj] = direction * float(worth), now - direction * draw.choice([0, 1, 6, 9 * scale]), order
        tournament.put(obj, *members[obj], now)

        lowest = min(members, key=lambda each: (rank(*members[each][:2], now), members[each][2]))
        assert tournament.lowest(now) == lowest
        if order % 50 == 0:
            assert sorted(tournament) == sorted(members)
        if len(members) > objects * 0.6:
            del members[lowest]
            tournament.remove(lowest, now)


def test_few_of_many_objects_are_in_the_tree_and_the_lowest_is_still_found():
    draw, objects = np.random.default_rng(0), 600
    tournament, worths, anchors = Tournament(), draw.uniform(1, 10, objects), np.zeros(objects, np.int64)
    Tables(tournament).grow(objects)
    for obj in range(objects):
        tournament.put(obj, worths[obj].item(), 0, obj, 0)
    for now in range(1000, 4_000_000, 1000):
        lowest = tournament.lowest(now)
        assert lowest == ((now - anchors) / worths).argmax()
        tournament.remove(lowest, now)
        for obj in lowest, int(draw.integers(objects)):
            worths[obj], anchors[obj] = draw.uniform(1, 10), now
            tournament.put(obj, worths[obj].item(), now, now + obj, now)
    assert tournament._leaves < objects / 3
    assert repr(tournament).startswith(f"Tournament(0: worth {worths[0]:g} from {anchors[0] / 1e9:g} s, ")
