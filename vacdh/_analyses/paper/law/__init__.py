"""The law of the aggregate delay under Poisson arrivals."""

from vacdh._analyses.paper.law.distribution import DelayDistribution, aggregate_delay

__all__ = ["DelayDistribution", "aggregate_delay"]
