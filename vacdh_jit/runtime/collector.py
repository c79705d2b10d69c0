"""Frees the containers that can no longer be reached, by mark and sweep."""

from vacdh_jit.frontend.shapes import ALLOCATED, BAD_ACCESSES, GAP, HEADER, LIMIT, NEWEST, RELEASED, ROOTS
from vacdh_jit.runtime.primitives import (
    allocate,
    container_at,
    free,
    peek,
    peek_state,
    poke_state,
    rare,
    release,
    swap_word,
)

_HEADER_WORDS = len(HEADER)
_LAST = 1  # A container's mark is 0, or else leads to the next one that is yet to be scanned.


def take(words):
    poke_state(ALLOCATED, peek_state(ALLOCATED) + words)
    return allocate(words)


@rare
def new_header(width, pointers):
    address = take(_HEADER_WORDS)
    made = container_at(address)
    made.older, made.width, made.pointers, made.bound = peek_state(NEWEST), width, pointers, -1
    poke_state(NEWEST, address)
    return address


def new_instance(width, pointers):
    address = new_header(width, pointers)
    made = container_at(address)
    made.rows, made.capacity, made.length = take(width), 1, 1
    return address


@rare
def collect(last_old, first_held, held_count):
    """Keep `last_old` with all older containers, and those whose addresses are in these words of the state.

    A held word may be stale, so it is only compared and never followed.
    """
    _mark_all(last_old, first_held, held_count)
    poke_state(LIMIT, _sweep())


def free_all():
    _sweep()
    block = peek_state(RELEASED)
    while block:
        following = ~swap_word(block, 0)
        free(block)
        block = following


@rare
def withhold(address):
    """In checked mode a released block is not used again, so that any later access to it is noticed."""
    if address:
        if swap_word(address - 8, ~peek_state(RELEASED)) < 0:
            poke_state(BAD_ACCESSES, 1)
            poke_state(RELEASED, 0)
        else:
            poke_state(RELEASED, address - 8)


def _mark(address, pending):
    if address == 0 or container_at(address).mark:
        return pending
    container_at(address).mark = pending
    return address


def _mark_all(last_old, first_held, held_count):
    pending, roots, at = _LAST, peek_state(ROOTS), 0
    while roots and peek(roots, at):
        pending, at = _mark(peek_state(peek(roots, at)), pending), at + 1
    address, is_old = peek_state(NEWEST), False
    while address:
        is_old = is_old or address == last_old
        is_kept = is_old or container_at(address).is_borrowed != 0  # Python knows it too.
        for place in range(first_held, first_held + held_count):
            is_kept = is_kept or peek_state(place) == address
        if is_kept:
            pending = _mark(address, pending)
        address = container_at(address).older
    while pending != _LAST:
        found = container_at(pending)
        pending = found.mark
        for place in range(found.length + found.gaps if found.pointers else 0):
            row = ((found.start + place) & (found.capacity - 1)) * found.width
            for word in range(0 if found.gaps and peek(found.rows, row) == GAP else found.width):
                if found.pointers >> word & 1:
                    pending = _mark(peek(found.rows, row + word), pending)


@rare
def _sweep():
    """Returns the work of the next collection, in words, which as many new words then pay for."""
    address, newer, words = peek_state(NEWEST), 0, 0
    while address:
        found = container_at(address)
        older = found.older
        if found.mark:
            found.mark, newer = 0, address
            words += 2 * _HEADER_WORDS + (found.length * found.width if found.pointers else 0)
        else:
            if newer:
                container_at(newer).older = older
            else:
                poke_state(NEWEST, older)
            release(found.rows)
            release(found.buckets)
            release(address)
        address = older
    return words
