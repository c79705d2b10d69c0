"""Counts what a format cannot hold."""

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core import Rows

SECOND = 10**9


@attrs.define
class WholeSeconds:
    """For the formats that have neither fractions of a second nor latencies."""

    target: str
    _cut: int = 0
    _had_latencies: bool = False

    def of(self, rows: Rows) -> NDArray[np.int64]:
        assert rows.times is not None
        seconds = rows.times // SECOND
        self._cut += int(np.count_nonzero(rows.times != seconds * SECOND))
        self._had_latencies |= rows.latencies is not None
        return seconds

    def notices(self) -> list[str]:
        notices = []
        if self._cut:
            notices.append(
                f"Precision was lost: {self.target} holds whole seconds, so {self._cut:,} of the times were "
                "rounded down. That changes delayed hits; CSV and Parquet keep nanoseconds."
            )
        if self._had_latencies:
            notices.append(f"The latencies were left out: {self.target} has no field for them.")
        return notices
