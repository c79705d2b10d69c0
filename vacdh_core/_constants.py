"""Numbers with a special meaning."""

NOBODY = -1
"""Stands for no object."""

NEVER = 2**63 - 1
"""A time or request index that never comes."""

PRIVATE = -2
"""In place of a time to live: the answer is for one client alone, so it is neither stored nor shared."""

FETCH_FAILS = -3
"""In place of a time to live: a fetch that this row starts fails in the end, and its waiters with it."""

NO_REFRESH = -4
"""In place of a time to live: if this row is served a stale copy, it starts no refresh."""
