"""What became of each row of a trace."""

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core._engine.inputs import Batch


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
