"""The policies of a sweep."""

from vacdh._scenario.policies.selection import MAX_RUNS, PolicyList, check_run_count
from vacdh._scenario.policies.spec import PolicySpec, label_of

__all__ = ["MAX_RUNS", "PolicyList", "PolicySpec", "check_run_count", "label_of"]
