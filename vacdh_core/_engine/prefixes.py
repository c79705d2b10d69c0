"""The blocks of a language model's prompts, each of which is of use only with all those before it."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from vacdh_core._constants import NOBODY
from vacdh_core._engine.inputs import Batch
from vacdh_core._state import HIT


class Prefixes:
    """The blocks of a prompt are consecutive rows. A prompt may run on into the next batch."""

    def __init__(self, window_ns: int) -> None:
        self.hits = 0
        """Since the warm-up, the hits that follow only hits in their prompts."""
        self.hits_by_window: Counter[int] = Counter()
        self.are_whole = True
        """False once a block has come without the one before it, as in a sample."""
        self._window_ns, self._is_linked = window_ns, np.zeros(0, np.bool_)
        self._last_block, self._last_depth, self._is_unbroken = NOBODY, -1, False

    def link(self, objects: NDArray[np.int32], depths: NDArray[np.int64], parents: NDArray[np.int32]) -> None:
        """Fill in `Ledger.parents`. A block keeps its first parent, so the blocks form trees."""
        follows = (depths > 0) & (np.diff(depths, prepend=self._last_depth) == 1)
        self.are_whole &= bool((follows | (depths == 0)).all())
        before = np.where(follows, np.concatenate([[self._last_block], objects[:-1]]), NOBODY)
        self._last_block, self._last_depth = int(objects[-1]), int(depths[-1])
        if len(self._is_linked) < len(parents):
            self._is_linked = np.pad(self._is_linked, (0, len(parents) - len(self._is_linked)))
        rows = np.flatnonzero(~self._is_linked[objects])
        blocks, firsts = np.unique(objects[rows], return_index=True)
        parents[blocks], self._is_linked[blocks] = before[rows[firsts]] + 1, True

    def count(self, batch: Batch, outcomes: NDArray[np.int8], warmup_rows: int) -> None:
        # Place 0 stands for all earlier rows of the prompt that is under way.
        places = np.arange(len(batch) + 1)
        starts = np.where(np.concatenate([[True], batch.depths == 0]), places, -1)
        breaks = np.where(np.concatenate([[not self._is_unbroken], outcomes != HIT]), places, -1)
        is_usable = (np.maximum.accumulate(breaks) < np.maximum.accumulate(starts))[1:]
        self._is_unbroken = bool(is_usable[-1])
        self.hits += int(is_usable[warmup_rows:].sum())
        if self._window_ns:
            self.hits_by_window.update((batch.times[is_usable] // self._window_ns).tolist())
