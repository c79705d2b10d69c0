"""Loops over a building block, and how it prints."""

import itertools
from collections.abc import Iterable, Iterator

from vacdh_core._policy import NOBODY

_MOST_SHOWN = 50


class Members:
    """The base of the blocks that a ``for`` loop can go through."""

    __slots__ = ()

    def __iter__(self) -> Iterator[int]:
        (start, end), stamp = self._places(), self._stamp()
        for place in range(start, end):
            obj = self._member_at(place)
            if obj != NOBODY:
                yield obj
                self._check_unchanged(stamp)

    def __reversed__(self) -> Iterator[int]:
        (start, end), stamp = self._places(), self._stamp()
        for place in range(end - 1, start - 1, -1):
            obj = self._member_at(place)
            if obj != NOBODY:
                yield obj
                self._check_unchanged(stamp)

    def __repr__(self) -> str:
        return f"{type(self).__name__}([{listed(self)}])"

    def _places(self) -> tuple[int, int]:
        """The first place that may hold a member, and the one after the last."""
        raise NotImplementedError

    def _member_at(self, place: int) -> int:
        """`NOBODY` if the place is empty."""
        raise NotImplementedError

    def _stamp(self) -> int:
        """A number that changes when a member comes, goes or moves."""
        raise NotImplementedError

    def _check_unchanged(self, stamp: int) -> None:
        if self._stamp() != stamp:
            raise RuntimeError(
                "a building block changed during a loop over it. Leave the loop after a change"
            )


def listed(items: Iterable[object]) -> str:
    """The first few items, with commas between them."""
    shown = [str(item) for item in itertools.islice(items, _MOST_SHOWN + 1)]
    if len(shown) > _MOST_SHOWN:
        shown[-1] = "..."
    return ", ".join(shown)


def log_stamp(end: int, length: int) -> int:
    """A `Members._stamp` that needs no counter: a push or a removal always makes it larger."""
    return 2 * end - length
