"""The estimates of the paper's first figure, at each request for one object. None looks past that request."""

import attrs
import numpy as np
from attrs.validators import ge, le
from numpy.typing import NDArray

from vacdh._traces.waits import Floats, Integers, aggregate_delays
from vacdh_core import Plugin, compiled, parameter

_LAC_GAPS = 20


@attrs.frozen(eq=False)
class Visits:
    """One object's requests."""

    positions: Integers
    """How many requests of the whole trace came before each."""
    times_ns: Integers
    latencies_ns: Integers

    def __len__(self) -> int:
        return len(self.positions)

    def real_delays(self) -> Floats:
        """The seconds that a miss at each request would cost."""
        return aggregate_delays(self.times_ns, self.latencies_ns, self.ends(), np.ones(len(self), bool)) / 1e9

    def ends(self) -> Integers:
        """For each request, the first later one that finds its fetch complete."""
        complete = self.times_ns.searchsorted(self.times_ns + self.latencies_ns)
        return np.maximum(complete, np.arange(1, len(self) + 1))

    def rates_since(self, firsts: Integers) -> Floats:
        """Requests a second from the request `firsts[i]` to request `i`, over at least 1 ns."""
        spans_ns = np.maximum(self.times_ns - self.times_ns[firsts], 1)
        return np.asarray((np.arange(len(self)) - firsts) * 1e9 / spans_ns)


@attrs.frozen
class Estimators(Plugin):
    """The parameters have the meanings and the defaults that they have in VA-CDH and CALA."""

    name = "delay"
    omega: float = parameter(1.0, ge(0), le(10**6), help="weight of the standard deviation")
    window: int = parameter(10_000, ge(2), le(10**8), help="requests over which rates are estimated")
    gamma: float = parameter(0.1, ge(0), le(1), help="share of the weight that is the worst case")

    def estimates(self, visits: Visits) -> dict[str, Floats]:
        """In seconds, by name."""
        z = visits.latencies_ns / 1e9
        mad = np.empty(len(visits))
        _mean_per_fetch(visits.times_ns, visits.latencies_ns, visits.ends(), mad)
        recent_load = z * visits.rates_since(np.maximum(np.arange(len(visits)) - _LAC_GAPS, 0))
        trace_rate = visits.positions * 1e9 / np.maximum(visits.times_ns, 1)
        load = z * visits.rates_since(visits.positions.searchsorted(visits.positions - self.window, "right"))
        mean = z * (1 + load / 2)
        return {
            "mad": mad,
            "lac": (1 + 1 / (1 + recent_load)) * z / 2,
            "cala": (1 - self.gamma) * mad + self.gamma * z * z * trace_rate,
            "va-cdh": mean + self.omega * z * np.sqrt(load / 3),
            "va-cdh-mean": mean,
        }


@compiled
def _mean_per_fetch(
    times_ns: Integers, latencies_ns: Integers, ends: Integers, out: NDArray[np.float64]
) -> None:
    """MAD's estimate: the wait per fetch so far, the open one included, were the object never cached."""
    waited_ns, fetches, start = 0.0, 1, 0
    for row in range(len(times_ns)):
        if row == ends[start]:
            fetches, start = fetches + 1, row
        waited_ns += times_ns[start] + latencies_ns[start] - times_ns[row]
        out[row] = waited_ns / fetches / 1e9
