"""The hash table behind every dict and set.

Its rows lie in a ring in order of arrival, with gaps where keys have left. A bucket, like a row's link, holds
the next slot of its chain plus one. Buckets take half a word, so that more stay in the processor's cache.
"""

from collections import OrderedDict

from vacdh_jit.frontend.shapes import GAP
from vacdh_jit.runtime.collector import take
from vacdh_jit.runtime.primitives import (
    address_of,
    container_at,
    hash_key,
    key_at,
    link_at,
    peek,
    peek_half,
    poke,
    poke_half,
    rare,
    release,
    same,
    set_key,
    set_link,
    stop,
)

ABSENT = -1
_MOST_BUCKETS_FOR_A_ROW = 16
_GOLDEN = 0x9E3779B97F4A7C15 - 2**64


def _bucket(table, code):
    """Neighbouring numbers, as those of objects are, keep neighbouring buckets."""
    bits = table.bits & 63
    return (code + ((code >> bits) * _GOLDEN >> (-bits & 63))) & ((1 << bits) - 1)


def slot_at(table, place):
    return (table.start + place) & (table.capacity - 1)


def find(table, key):
    code = hash_key(key)
    if not table.length:
        return ABSENT
    if not table.buckets:  # Python has filled the rows.
        _index(table)
    slot = peek_half(table.buckets, _bucket(table, code)) - 1
    while slot != ABSENT and not same(key_at(table, slot), key):
        slot = link_at(table, slot) - 1
    return slot


def add(table, key, is_last=True):
    """Give a row to a key that has none, and return its slot."""
    if table.length + table.gaps == table.capacity or not table.buckets:
        _close_gaps(address_of(table))
        _index(table)
    slot = slot_at(table, table.length + table.gaps if is_last else -1)
    table.start = table.start if is_last else slot
    table.length += 1
    table.stamp += 1
    set_key(table, slot, key)
    _link(table, slot)
    return slot


def remove(table, slot):
    """The slot must come from `find`. Its row can still be read afterwards."""
    bucket = _bucket(table, hash_key(key_at(table, slot)))
    before = peek_half(table.buckets, bucket) - 1
    if before == slot:
        poke_half(table.buckets, bucket, link_at(table, slot))
    else:
        while link_at(table, before) - 1 != slot:
            before = link_at(table, before) - 1
        set_link(table, before, link_at(table, slot))
    set_link(table, slot, GAP)
    table.length, table.gaps, table.stamp = table.length - 1, table.gaps + 1, table.stamp + 1
    while table.gaps and link_at(table, table.start) == GAP:
        table.start, table.gaps = slot_at(table, 1), table.gaps - 1
    while table.gaps and link_at(table, slot_at(table, table.length + table.gaps - 1)) == GAP:
        table.gaps -= 1


def empty(table):
    release(table.buckets)
    table.stamp += table.length
    table.buckets = table.length = table.gaps = 0


def _link(table, slot):
    bucket = _bucket(table, hash_key(key_at(table, slot)))
    set_link(table, slot, peek_half(table.buckets, bucket))
    poke_half(table.buckets, bucket, slot + 1)


@rare
def _index(table):
    if table.capacity >= 2**32:
        raise MemoryError("no room for a container")
    codes = 0
    for slot in range(table.length):
        codes |= hash_key(key_at(table, slot))
    # Where keys are small, as the numbers of objects are, each can have a bucket to itself.
    is_dense = table.capacity <= codes < _MOST_BUCKETS_FOR_A_ROW * table.capacity
    table.bits = codes.bit_length() if is_dense else table.capacity.bit_length()
    table.buckets = take(1 << table.bits - 1)
    for slot in range(table.length):
        _link(table, slot)


@rare
def _close_gaps(address):
    table = container_at(address)
    capacity, width, filled = max(8, 1 << (2 * table.length).bit_length()), table.width, 0
    rows = take(capacity * width)
    for place in range(table.length + table.gaps):
        row = slot_at(table, place) * width
        for word in range(width if peek(table.rows, row) != GAP else 0):
            poke(rows, filled, peek(table.rows, row + word))
            filled += 1
    release(table.rows)
    release(table.buckets)
    table.rows, table.capacity, table.start, table.gaps, table.buckets = rows, capacity, 0, 0, 0


def walk(table, pick, step=1):
    """An iterator over ``pick(table, slot)``, forwards or backwards."""
    return _walk(table, pick, step, table.length, table.stamp)


def _walk(table, pick, step, length, stamp):
    left, place = length, -1 if step > 0 else table.length + table.gaps
    while left or type(table) is not OrderedDict:
        if table.stamp != stamp:
            _changed(type(table), table.length != length)
        if not left:
            return
        left, place = left - 1, place + step
        while link_at(table, slot_at(table, place)) == GAP:
            place += step
        yield pick(table, slot_at(table, place))


def _changed(cls, has_another_size):
    if cls is OrderedDict:
        raise RuntimeError("OrderedDict mutated during iteration")
    if has_another_size:
        raise RuntimeError(
            "Set changed size during iteration" if cls is set else "dictionary changed size during iteration"
        )
    stop("the keys of a dict or set change during a loop over it. Loop over a copy")
