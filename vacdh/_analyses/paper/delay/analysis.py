"""`vacdh.delay`, which the command of that name calls."""

from datetime import timedelta
from typing import Any

import attrs
import numpy as np

from trace_formats import masked
from vacdh._analyses.paper.delay.estimates import Estimators, Visits
from vacdh._analyses.paper.delay.series import SCHEMA, thinned
from vacdh._output.files import StrPath, write_json
from vacdh._output.progress import OnProgress, progress_for
from vacdh._output.text import counted
from vacdh._plugins import load_registry
from vacdh._scenario.amounts import Latency, parse_bandwidth
from vacdh._scenario.traces import trace_specs
from vacdh._traces.options import TraceOptions, takes_trace_options
from vacdh._traces.spool import Spool
from vacdh._traces.summary import Summary
from vacdh._traces.trace import Trace
from vacdh._traces.waits import Floats
from vacdh_core import UsageError
from vacdh_core._driver import FetchLatency


@attrs.frozen(kw_only=True, eq=False)
class Delays:
    """What a miss would really cost at each request for one object, and what each policy would estimate.

    That cost is the aggregate delay: the wait of the miss, plus the waits of the delayed hits behind it.
    All times are in seconds.

    Attributes:
        trace: The trace's name.
        object: The object's id.
        clock: The clock of the replay, in words.
        times: When each request arrives.
        latencies: How long a fetch would take at each request.
        real: The aggregate delay, had that request missed.
        estimates: Arrays like `real`: ``mad``, ``lac``, ``cala``, ``va-cdh`` (the mean plus omega standard
            deviations, which it ranks by) and ``va-cdh-mean``.
        parameters: The estimates' ``omega``, ``window`` and ``gamma``.
        notices: What a reader of these figures should know.
    """

    trace: str
    object: str
    clock: str
    times: Floats = attrs.field(repr=False)
    latencies: Floats = attrs.field(repr=False)
    real: Floats = attrs.field(repr=False)
    estimates: dict[str, Floats] = attrs.field(repr=False)
    parameters: dict[str, float]
    notices: tuple[str, ...]

    @property
    def errors(self) -> dict[str, dict[str, float]]:
        """Each estimate's ``mean``, and its errors.

        They are ``bias`` (the estimated mean less the real one), ``mae`` (the mean absolute error) and
        ``rmse`` (the root mean square error).
        """
        return {
            name: {
                "mean": float(values.mean()),
                "bias": float((values - self.real).mean()),
                "mae": float(np.abs(values - self.real).mean()),
                "rmse": float(np.sqrt(np.square(values - self.real).mean())),
            }
            for name, values in self.estimates.items()
        }

    def to_dict(self) -> dict[str, Any]:
        """What ``vacdh delay TRACE --json`` writes. Its series keep at most 2,000 evenly spaced requests."""
        series = {"times": self.times, "latencies": self.latencies, "real": self.real} | self.estimates
        return {
            "schema": SCHEMA,
            "trace": self.trace,
            "object": self.object,
            "clock": self.clock,
            "parameters": self.parameters,
            "requests": len(self.real),
            "mean": float(self.real.mean()),
            "std": float(self.real.std()),
            "errors": self.errors,
            "series": {name: thinned(values).tolist() for name, values in series.items()},
            "notices": list(self.notices),
        }

    def to_json(self, path: StrPath) -> None:
        """Write what `to_dict` gives."""
        write_json(self.to_dict(), path)

    def __rich__(self) -> Any:
        from vacdh._analyses.paper.delay.views import delays_view

        return delays_view(self)

    def plot(self, path: StrPath) -> None:
        """Draw the real delay and the estimates over time, to a ``.png``, ``.svg`` or ``.pdf`` file."""
        from vacdh._analyses.paper.delay.charts import write_estimates

        write_estimates(self, path)


@takes_trace_options(without=["sample"])
def delay(
    trace: Any,
    *,
    object: str | int | None = None,
    latency: str | float | timedelta | None = None,
    bandwidth: str | float = "1GB/s",
    omega: float = 1.0,
    window: int = 10_000,
    gamma: float = 0.1,
    seed: int = 0,
    progress: bool = False,
    **trace_options: Any,
) -> Delays:
    """Compare one object's real aggregate delay with the estimates of MAD, LAC, CALA and VA-CDH.

    `trace` and the arguments not listed here are those of `bench`. A list of traces is joined into one.

    Args:
        object: An id of the trace. By default, the most requested object.
        omega: How many standard deviations VA-CDH adds to its estimate of the mean.
        window: The number of recent requests from which VA-CDH estimates an object's rate.
        gamma: The weight, from 0 to 1, that CALA gives to the worst possible delay.
        **trace_options

    Raises:
        UsageError: An argument makes no sense, or the trace has no such object.
        TraceError: The trace is missing or malformed.
    """
    options = TraceOptions(**trace_options)
    estimators = Estimators.from_text({"omega": str(omega), "window": str(window), "gamma": str(gamma)})
    (spec,) = trace_specs(trace, options, concat=True)
    opened = spec.for_seed(seed, load_registry())
    with progress_for(progress) as shown, shown.task(f"Reading {opened.name}") as on_progress:
        return analyse(opened, object, latency, bandwidth, estimators, on_progress)


def analyse(
    trace: Trace,
    object_id: str | int | None,
    latency: str | float | timedelta | None,
    bandwidth: str | float,
    estimators: Estimators,
    on_progress: OnProgress | None = None,
) -> Delays:
    base = None if latency is None else Latency.parse(latency)
    bytes_a_second = parse_bandwidth(bandwidth)
    with trace.spool(on_progress) as spool:
        base = base or Latency.parse("trace" if spool.summary.has_latencies else "10ms")
        number = _hottest(spool) if object_id is None else trace.ids.find(object_id)
        if number is None:
            raise UsageError(f"{trace.name} has no object {object_id!r}; name none to get the most requested")
        visits = _visits(spool, number, FetchLatency(base.nanoseconds, bytes_a_second))
    try:
        real = visits.real_delays()
    except OverflowError as error:
        raise UsageError(f"{error}; lower the latency") from error
    return Delays(
        trace=trace.name,
        object=masked(trace.ids.name(number)),
        clock=trace.summary.clock,
        times=visits.times_ns / 1e9,
        latencies=visits.latencies_ns / 1e9,
        real=real,
        estimates=estimators.estimates(visits),
        parameters=estimators.settings(),
        notices=_notices(trace.summary, visits),
    )


def _hottest(spool: Spool) -> int:
    counts = np.zeros(spool.summary.objects, np.int64)
    for batch in spool.batches():
        np.add.at(counts, batch.objects, 1)
    return int(counts.argmax())


def _visits(spool: Spool, number: int, latency: FetchLatency) -> Visits:
    parts, start = [], 0
    for batch in spool.batches():
        rows = np.flatnonzero(batch.objects == number)
        parts.append((start + rows, batch.times[rows], latency.expected(batch)[rows]))
        start += len(batch)
    return Visits(*map(np.concatenate, zip(*parts, strict=True)))


def _notices(summary: Summary, visits: Visits) -> tuple[str, ...]:
    notices = list(summary.notices)
    notices += [f"{counted(count, 'row')} skipped: {reason}." for reason, count in summary.skipped.items()]
    if (visits.ends() == np.arange(1, len(visits) + 1)).all():
        notices.append(
            "No request for this object arrives during a fetch of it, so its aggregate delay is just the "
            "fetch latency. To see it under load, replay the trace faster with --rate or --speedup."
        )
    return tuple(notices)
