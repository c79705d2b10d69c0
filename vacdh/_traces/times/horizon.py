"""Where a limit cuts a trace whose files are merged by time."""

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core import NEVER


@attrs.define
class Horizon:
    """A first pass will `offer` the time of every request, and a second will `admit` the earliest of them."""

    _limit: int
    _earliest: list[NDArray[np.int64]] = attrs.Factory(list)
    _time: int = NEVER
    _ties: int = 0
    """How many more requests are admitted at that very time."""

    def offer(self, times: NDArray[np.int64]) -> None:
        self._earliest.append(times[times <= self._time])
        if sum(map(len, self._earliest)) >= self._limit * (1 if self._time == NEVER else 2):
            self.settle()

    def settle(self) -> None:
        times = np.concatenate(self._earliest)
        if len(times) >= self._limit:
            times = np.partition(times, self._limit - 1)[: self._limit]
            self._earliest, self._time = [times], int(times[-1])
            self._ties = int(np.count_nonzero(times == self._time))

    def is_passed_by(self, times: NDArray[np.int64]) -> bool:
        """Whether the rest of the file need not be read. Some exports have their latest rows first."""
        return bool(times[0] < times[-1] and times.min() > self._time)

    def admit(self, times: NDArray[np.int64], is_request: NDArray[np.bool_] | None) -> NDArray[np.bool_]:
        is_tie = times == self._time
        counted = is_tie if is_request is None else is_tie & is_request
        admitted: NDArray[np.bool_] = (times < self._time) | (
            is_tie & (counted.cumsum() - counted < self._ties)
        )
        self._ties -= int(np.count_nonzero(counted & admitted))
        return admitted
