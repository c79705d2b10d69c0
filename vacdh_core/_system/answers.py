"""What became of each row of a trace."""

import enum

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core._engine.inputs import Batch


class Cause(enum.IntEnum):
    """Why the first tier could not serve a request at once. A hit and a write have `NONE`."""

    NONE = 0
    FIRST_REQUEST = 1
    """The node has never had a copy."""
    EXPIRED = 2
    EVICTED = 3
    """The policy evicted or declined the copy, or it was larger than the cache."""
    INACTIVE = 4
    FLUSHED_OR_WRITTEN = 5
    PRIVATE = 6
    """Also for a request that first waited in vain for another's fetch of a private page."""
    BYPASSED = 7
    SHARED_FETCH = 8
    """It waited for another's fetch."""


@attrs.frozen(eq=False)
class Answers:
    """Columns with an item for each row of `batch`.

    Attributes:
        outcomes: The first look of the client's first try, or `NO_REQUEST`.
        waits_ns: Until its last answer, good or not.
        failed: Whether that answer was a failure.
        stale: Whether the first tier served it an expired copy, as a hit or after a failure.
        causes: A `Cause`.
        fetches: How many fetches reached the origin on its account, those in the background included.
        evictions: Of the first tier, since the row before.
        bytes_written: Into the first tier, since the row before.
    """

    batch: Batch
    outcomes: NDArray[np.int8]
    waits_ns: NDArray[np.int64]
    failed: NDArray[np.bool_]
    stale: NDArray[np.bool_]
    causes: NDArray[np.int8]
    fetches: NDArray[np.int32]
    evictions: NDArray[np.int32]
    bytes_written: NDArray[np.int64]
