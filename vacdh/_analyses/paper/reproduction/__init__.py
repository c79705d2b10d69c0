"""The experiments of the VA-CDH paper, and a verdict on each of its claims."""

from vacdh._analyses.paper.reproduction.run import Reproduction, reproduce
from vacdh._analyses.paper.reproduction.verdicts import Claim

__all__ = ["Claim", "Reproduction", "reproduce"]
