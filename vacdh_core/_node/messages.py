"""How the scheduler talks to a node. They are separate programs, so they share one array of numbers."""

import enum

LOOK, LOOK_AGAIN, END_FETCH, UNSHARE, INVALIDATE, STORE_SET, HOLD, EMPTY = range(8)
"""What a node is asked to do."""

OBJECT, NOW, SIZE, LATENCY, FETCH, MARKS, RESULT, TTL, TOLD_AGE, TRACE_OBJECT = range(10)
"""The places of the question. `OBJECT` is the node's own number for the trace's."""

VERDICT, CAUSE, IS_FIRST, SIZE_DIFFERS, EVICTIONS, IS_STORED, NEEDS_MAINTENANCE = range(10, 17)
"""The places of the reply."""

BORN, VERSION = range(17, 19)
"""These go both ways: when a copy left the origin, and how often its object has been written to."""

ACTION, LENGTH = range(19, 21)
"""It is the last place and is used first, so that compiled code checks only one index."""

NO_VERSION = -1
"""That of a fetch whose answer is never to be stored."""

FRESH, STALE, STALE_AND_REFRESH, JOIN, START_FETCH = range(5)
"""The verdicts on a look."""

SHAREABLE, NOT_SHAREABLE, SERVE_HELD_COPY = range(3)
"""The verdicts on the end of a fetch."""

GOOD, FAILED, TIMED_OUT = range(3)
"""The results of a fetch."""

IS_PRIVATE, BYPASSES, WILL_FAIL, NEVER_REFRESHES, IS_IMPATIENT, IS_LOAD_ONLY = (1 << bit for bit in range(6))
"""The marks of a request. An impatient one has waited for others' fetches as long as it will."""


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
