"""The real aggregate delay of one object, against what the policies would estimate."""

from vacdh._analyses.paper.delay.analysis import Delays, delay

__all__ = ["Delays", "delay"]
