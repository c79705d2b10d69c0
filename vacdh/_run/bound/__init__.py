"""A total latency that no policy can beat."""

from vacdh._run.bound.search import Bound, lower_bound

__all__ = ["Bound", "lower_bound"]
