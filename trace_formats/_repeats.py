"""Rows that each stand for several requests."""

from collections.abc import Iterator
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from trace_formats import _records
from vacdh_core import Rows, TextIds

MAX_REPEATS = 10_000_000

_BATCH_ID_BYTES = 1 << 22


@attrs.frozen(eq=False)
class RepeatedRows(Rows):
    """Stays folded until the reading has counted its rows, and then unfolds in batches of bounded size."""

    repeats: NDArray[np.int64] = attrs.field(kw_only=True)

    def __getitem__(self, rows: slice | NDArray[Any]) -> Self:
        return attrs.evolve(super().__getitem__(rows), repeats=self.repeats[rows])  # type: ignore[call-arg, return-value]

    def unfolded(self) -> Iterator[Rows]:
        plain = Rows(**{field.name: getattr(self, field.name) for field in attrs.fields(Rows)})
        ends = np.cumsum(self.repeats)
        starts = ends - self.repeats
        longest_id = int(np.diff(self.ids.offsets).max()) if isinstance(self.ids, TextIds) else 1
        step = min(_records.BATCH_ROWS, _BATCH_ID_BYTES // longest_id)
        for first in range(0, ends[-1], step):
            requests = np.arange(first, min(first + step, ends[-1]))
            rows = np.searchsorted(ends, requests, side="right")
            yield self._requests(plain[rows], requests - starts[rows])

    def _requests(self, copies: Rows, places: NDArray[np.int64]) -> Rows:
        """The requests, given a copy of its row for each, and its place among that row's requests."""
        return copies


@attrs.frozen(eq=False)
class Extents(RepeatedRows):
    """Each row asks for its id, a number, and for those that follow it."""

    def _requests(self, copies: Rows, places: NDArray[np.int64]) -> Rows:
        assert not isinstance(copies.ids, TextIds)
        return attrs.evolve(copies, ids=copies.ids + places)


@attrs.frozen(eq=False)
class ListedRows(RepeatedRows):
    """Each row asks for a run of the `listed` ids. Its own id is the position at which that run starts."""

    listed: NDArray[np.int64] | TextIds = attrs.field(kw_only=True)

    def _requests(self, copies: Rows, places: NDArray[np.int64]) -> Rows:
        assert not isinstance(copies.ids, TextIds)
        return attrs.evolve(copies, ids=self.listed[copies.ids + places])
