"""The paper's theorems, checked against the simulator."""

import math
from collections.abc import Iterator

import numpy as np

from vacdh._analyses.paper.law import aggregate_delay
from vacdh._analyses.paper.reproduction.verdicts import Claim, verdict_of
from vacdh._traces.waits import Floats
from vacdh_core import MISS, Policy
from vacdh_core._driver import Batch, FetchLatency, Simulation

_RATE, _LATENCY = 400, 0.01
_REQUESTS = 500_000
_ERRORS_ALLOWED = 4
"""Standard errors: a true claim then fails by chance about once in 10,000 seeds."""
_MANY_ARRIVALS, _CLOSE = 100, 0.001


def simulated_delays(policy: Policy, rate: float, latency: float, requests: int, seed: int) -> Floats:
    """The seconds that each miss costs in the simulator, for a Poisson object too large to be stored."""
    gaps = np.random.default_rng(seed).exponential(1e9 / rate, requests)
    times, latency_ns = (np.cumsum(gaps) - gaps[0]).astype(np.int64), round(latency * 1e9)
    batch = Batch(times, np.zeros(requests, np.int32), np.full(requests, 2), 1)
    is_miss = Simulation(policy, 1, FetchLatency(latency_ns)).feed(batch) == MISS
    fetches = np.cumsum(is_miss) - 1
    waits = times[is_miss][fetches] + latency_ns - times
    return np.bincount(fetches, waits)[:-1] / 1e9  # The end of the trace cuts the last fetch short.


def theorem_claims(policy: Policy, seed: int) -> Iterator[Claim]:
    law = aggregate_delay(_RATE, _LATENCY)
    delays = simulated_delays(policy, _RATE, _LATENCY, _REQUESTS, seed)
    count = len(delays)

    points = law.ppf(np.linspace(0.001, 0.999, 500))
    gap = np.abs(np.sort(delays).searchsorted(points, "right") / count - law.cdf(points)).max()
    allowed = math.sqrt(math.log(2 / 1e-4) / (2 * count))  # Dvoretzky, Kiefer and Wolfowitz
    yield Claim(
        "theorem-1",
        "Theorem 1 gives the distribution of the aggregate delay under Poisson arrivals.",
        f"Over {count:,} simulated misses at {_RATE * _LATENCY:g} arrivals a fetch, the distribution "
        f"functions differ by at most {gap:.4f}; chance allows {allowed:.4f}.",
        verdict_of([bool(gap <= allowed)]),
    )

    squares = np.square(delays - delays.mean())
    yield Claim(
        "theorem-2",
        "Theorem 2 gives its mean and variance.",
        f"The same misses have {delays.mean() / law.mean():.3f} times that mean and "
        f"{squares.mean() / law.var():.3f} times that variance; "
        f"{_ERRORS_ALLOWED} standard errors are allowed.",
        verdict_of([_has_mean(delays, law.mean()), _has_mean(squares, law.var())]),
    )

    given = law.given(_MANY_ARRIVALS)
    points = np.linspace(*given.support(), 2000)
    gap = np.abs(given.cdf(points) - given.gaussian().cdf(points)).max()
    yield Claim(
        "gaussian",
        "Given many arrivals, it is nearly Gaussian.",
        f"Given {_MANY_ARRIVALS}, the distribution functions differ by at most {gap:.4f}; "
        f"{_CLOSE:g} counts as near.",
        verdict_of([bool(gap <= _CLOSE)]),
    )


def _has_mean(sample: Floats, mean: float) -> bool:
    return bool(abs(sample.mean() - mean) <= _ERRORS_ALLOWED * sample.std() / math.sqrt(len(sample)))
