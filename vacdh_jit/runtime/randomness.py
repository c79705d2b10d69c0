"""``random.Random``: the Mersenne Twister, and the very steps by which Python draws from it."""

import math
import operator
from collections import deque

from vacdh_jit.runtime.ordering import bisect_right
from vacdh_jit.runtime.primitives import (
    allocate,
    bits_of_float,
    checked,
    float_of_bits,
    hot,
    item_at,
    peek,
    poke,
    rare,
    refuse,
    release,
    set_item,
    stop,
)
from vacdh_jit.runtime.sequences import reserve

_WORDS = 624  # They are followed by the place of the next one.
_HAS_SPARE, _SPARE = _WORDS + 1, _WORDS + 2  # gauss() makes two numbers at a time.


def _mix(state, place, following, far):
    mixed = item_at(state, place) & 0x80000000 | item_at(state, following) & 0x7FFFFFFF
    set_item(state, place, item_at(state, far) ^ mixed >> 1 ^ -(mixed & 1) & 0x9908B0DF)


@rare
def _twist(state):
    for place in range(_WORDS - 397):  # In three parts, which become vector instructions.
        _mix(state, place, place + 1, place + 397)
    for place in range(_WORDS - 397, _WORDS - 1):
        _mix(state, place, place + 1, place + 397 - _WORDS)
    _mix(state, _WORDS - 1, 0, 396)
    set_item(state, _WORDS, 0)


def _word(state):
    if item_at(state, _WORDS) >= _WORDS:
        _twist(state)
    place = item_at(state, _WORDS)
    set_item(state, _WORDS, place + 1)
    return _tempered(item_at(state, place))


@hot
def _tempered(word):
    word ^= word >> 11
    word ^= word << 7 & 0x9D2C5680
    word ^= word << 15 & 0xEFC60000
    return word ^ word >> 18


def _bits(state, count):
    if count <= 32:
        return _word(state) >> (32 - count) if count else 0
    return _word(state) | _word(state) >> (64 - count) << 32


def _below(state, limit):
    while (drawn := _bits(state, limit.bit_length())) >= limit:
        pass
    return drawn


def _fill_below(state, limit, places, end, count):
    """Draw as `_below` does for each of the places from `end` to `count`, with few branches to guess."""
    bits = limit.bit_length()
    while end < count:
        poke(places, end, place := _bits(state, bits))
        end += place < limit
        following = item_at(state, _WORDS)
        while bits <= 32 and end < count and following < _WORDS:
            poke(places, end, place := _tempered(item_at(state, following)) >> (32 - bits & 63))
            end, following = end + (place < limit), following + 1
        set_item(state, _WORDS, following)


@rare
def _distinct_places(state, limit, count):
    """What drawing until each is new gives. A hash table follows them."""
    mask = (4 << count.bit_length()) - 1
    places, found = allocate(count + 2 + mask), 0
    while found < count:
        _fill_below(state, limit, places, found, count)
        for at in range(found, count):
            slot = place = peek(places, at)
            while (seen := peek(places, count + (slot & mask))) and seen != place + 1:
                slot += 1
            poke(places, count + (slot & mask), place + 1)
            poke(places, found, place)
            found += not seen
    return places


def _check_bound(bound):
    if not -(2**62) < bound <= 2**62:
        stop("a random whole number has a bound beyond 2**62. Use getrandbits(64)")


class Random:
    def random(self):
        return ((_word(self) >> 5) * 67108864.0 + (_word(self) >> 6)) * (1.0 / 9007199254740992.0)

    def getrandbits(self, k):
        if operator.index(k) < 0:
            raise ValueError("number of bits must be non-negative")
        if k > 64:
            stop("more than 64 random bits are drawn at once. Draw fewer")
        return _bits(self, operator.index(k)) & 2**64 - 1

    @checked
    def uniform(self, a, b):
        return a + (b - a) * self.random()

    def expovariate(self, lambd):
        return -math.log(1.0 - self.random()) / lambd

    def gauss(self, mu=0.0, sigma=1.0):
        normal, has_spare = float_of_bits(item_at(self, _SPARE)), item_at(self, _HAS_SPARE)
        if not has_spare:
            angle = self.random() * math.tau
            radius = math.sqrt(-2.0 * math.log(1.0 - self.random()))
            normal = math.cos(angle) * radius
            set_item(self, _SPARE, bits_of_float(math.sin(angle) * radius))
        set_item(self, _HAS_SPARE, 1 - has_spare)
        return mu + normal * sigma

    def randrange(self, start, stop=None, step=1):
        if isinstance(start + step + (stop or 0), float):
            refuse("this needs whole numbers. Use int()")
        _check_bound(start)
        _check_bound(stop or 0)
        choices = range(start) if stop is None else range(start, stop, step)
        if not choices:
            raise ValueError("empty range for randrange()")
        return choices.start + choices.step * _below(self, len(choices))

    @checked
    def randint(self, a, b):
        return self.randrange(a, b + 1)

    def choice(self, seq):
        if not len(seq):
            raise IndexError("Cannot choose from an empty sequence")
        return seq[_below(self, len(seq))]

    @checked
    def choices(self, population, weights=None, *, k=1):
        count = len(population)
        if weights is None:
            return [population[math.floor(self.random() * count)] for _ in range(k)]
        sums = list(weights)
        for place in range(1, len(sums)):
            sums[place] = sums[place - 1] + sums[place]
        if len(sums) != count or not 0.0 < sums[-1] + 0.0 < math.inf:
            raise ValueError("the weights must match the population, and have a finite sum above zero")
        return [
            population[bisect_right(sums, self.random() * (sums[-1] + 0.0), 0, count - 1)] for _ in range(k)
        ]

    def shuffle(self, x):
        for place in range(len(x) - 1, 0, -1):
            other = _below(self, place + 1)
            x[place], x[other] = x[other], x[place]

    def sample(self, population, k):
        if not isinstance(population, (list, tuple, range, deque)):
            refuse("sample() needs a list here. Use list(), or a SampleSet")
        count, drawn = len(population), []
        if not 0 <= k <= count:
            raise ValueError("Sample larger than population or is negative")
        if count <= 21 + (1 << 2 * math.ceil(math.log(k * 3, 4)) if k > 5 else 0):
            pool = list(population)
            for taken in range(k):
                place = _below(self, count - taken)
                drawn.append(pool[place])
                pool[place] = pool[count - taken - 1]
            return drawn
        places = _distinct_places(self, count, k)
        reserve(drawn, k)
        for taken in range(k):
            set_item(drawn, taken, population[peek(places, taken)])
        drawn.length = k
        release(places)
        return drawn
