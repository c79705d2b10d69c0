"""Rows that each stand for several requests."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from trace_formats import _records
from vacdh_core import Rows, TextIds

_BATCH_ID_BYTES = 1 << 22


@attrs.frozen(eq=False)
class RepeatedRows(Rows):
    """Stays folded until the reading has counted its rows, and then unfolds in batches of bounded size."""

    repeats: NDArray[np.int64] = attrs.field(kw_only=True)

    def __getitem__(self, rows: slice | NDArray[Any]) -> "RepeatedRows":
        return RepeatedRows(
            **attrs.asdict(Rows.__getitem__(self, rows), recurse=False), repeats=self.repeats[rows]
        )

    def unfolded(self) -> Iterator[Rows]:
        ends = np.cumsum(self.repeats)
        longest_id = int(np.diff(self.ids.offsets).max()) if isinstance(self.ids, TextIds) else 1
        step = min(_records.BATCH_ROWS, _BATCH_ID_BYTES // longest_id)
        for first in range(0, ends[-1], step):
            requests = np.arange(first, min(first + step, ends[-1]))
            yield Rows.__getitem__(self, np.searchsorted(ends, requests, side="right"))
