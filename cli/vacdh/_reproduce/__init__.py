"""The experiments of the VA-CDH paper, and a verdict on each of its claims."""

from vacdh._reproduce.run import Reproduction, reproduce
from vacdh._reproduce.verdicts import Claim

__all__ = ["Claim", "Reproduction", "reproduce"]
