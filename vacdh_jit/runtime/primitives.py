"""What the runtime cannot say in Python. The compiler's module `memory` gives each its meaning."""

from typing import Any, TypeVar

_F = TypeVar("_F")


def _primitive() -> Any:
    return lambda *arguments: NotImplemented


def rare(function: _F) -> _F:
    """Keep a function out of line, which saves time in compiling."""
    function.inlining = " noinline"  # type: ignore[attr-defined]
    return function


def hot(function: _F) -> _F:
    """Always inline a function. Deep in a hook, LLVM takes every call to be seldom made."""
    function.inlining = " alwaysinline"  # type: ignore[attr-defined]
    return function


def checked(function: _F) -> _F:
    """Check for overflow, as the function computes with the author's numbers. Elsewhere integers wrap."""
    function.checks_overflow = True  # type: ignore[attr-defined]
    return function


class Missing:
    """Stands for an argument that was not given."""


# Words of memory: allocate(count) gives zeros, peek(address, index) reads one, and poke writes one.
allocate, release, peek, poke, peek_state, poke_state = (_primitive() for _ in range(6))
peek_half, poke_half = _primitive(), _primitive()  # The same for unsigned numbers of 32 bits.
free, swap_word = _primitive(), _primitive()  # Unlike release and poke, the same in checked mode.
bits_of_float, float_of_bits = _primitive(), _primitive()

# Containers: new(cls) is empty, and its header's words are its attributes. item_at(it, slot) reads a row.
new, container_at, address_of, default_factory = (_primitive() for _ in range(4))
is_container, is_mapping, as_tuple, replaced = (_primitive() for _ in range(4))
link_at, set_link, key_at, set_key, item_at, set_item, hash_key, same = (_primitive() for _ in range(8))

# Arrays: flat_item(array, index) is unchecked, and spread(value, out) broadcasts. as_read(number) is the
# number as the calling code would read it from an array.
flat_item, set_flat_item, spread, view_at, strides_of, as_read = (_primitive() for _ in range(6))

# refuse(advice) is a compile error, and stop(notice) raises NeedsPythonError if it is run.
refuse, stop, is_from_a_set, ends_in_its_argument = (_primitive() for _ in range(4))
