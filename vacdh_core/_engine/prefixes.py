"""The blocks of a language model's prompts, each of which is of use only with all those before it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vacdh_core._constants import NOBODY
from vacdh_core._state import HIT


class Prefixes:
    """The blocks of a prompt are consecutive rows. A prompt may run on into the next batch."""

    def __init__(self) -> None:
        self._is_linked = np.zeros(0, np.bool_)
        self._last_block, self._is_unbroken = NOBODY, False

    def link(self, objects: NDArray[np.int32], depths: NDArray[np.int64], parents: NDArray[Any]) -> None:
        """Fill in `Ledger.parents`. A block keeps its first parent, so the blocks form trees."""
        before = np.concatenate([[self._last_block], objects])
        self._last_block = int(before[-1])
        if len(self._is_linked) < len(parents):
            self._is_linked = np.pad(self._is_linked, (0, len(parents) - len(self._is_linked)))
        rows = np.flatnonzero(~self._is_linked[objects])
        blocks, firsts = np.unique(objects[rows], return_index=True)
        parents[blocks] = np.where(depths[rows[firsts]] > 0, before[rows[firsts]], NOBODY) + 1
        self._is_linked[blocks] = True

    def usable_hits(self, depths: NDArray[np.int64], outcomes: NDArray[np.int8]) -> int:
        """How many of the next rows are hits that follow only hits in their prompts."""
        # Row 0 stands for all earlier rows of the prompt that is under way.
        places = np.arange(len(depths) + 1)
        is_start = np.concatenate([[True], depths == 0])
        is_break = np.concatenate([[not self._is_unbroken], outcomes != HIT])
        latest_start = np.maximum.accumulate(np.where(is_start, places, -1))
        is_usable = np.maximum.accumulate(np.where(is_break, places, -1)) < latest_start
        self._is_unbroken = bool(is_usable[-1])
        return int(is_usable[1:].sum())
