"""The policies of a sweep."""

from vacdh._scenario.policies.selection import PolicyList
from vacdh._scenario.policies.spec import PolicySpec, label_of

__all__ = ["PolicyList", "PolicySpec", "label_of"]
