"""``vacdh delay``."""

from typing import Annotated, Any

from typer import Argument, Context, Option

import vacdh
from vacdh_cli import _options, _terminal
from vacdh_core import UsageError

_OF_THE_LAW = {"trace", "rate", "latency", "arrivals", "json", "plot"}
_DEFAULT_RATE, _DEFAULT_LATENCY = 200.0, "10ms"


@_options.with_trace_options(without=["rate", "sample"])
def delay(
    context: Context,
    trace: Annotated[
        str | None,
        Argument(metavar="TRACE", help="A file, a URL, - for standard input, or synthetic:KEY=VALUE."),
    ] = None,
    rate: Annotated[
        float | None,
        Option(
            metavar="N",
            help="With no trace, the requests a second for the object (default 200). With a trace, the "
            "requests a second at which to replay it.",
        ),
    ] = None,
    latency: Annotated[
        str | None,
        Option(
            "--latency",
            "-l",
            metavar="TIME",
            help="How long a fetch takes. Default: what the trace says, or else 10ms.",
        ),
    ] = None,
    arrivals: Annotated[
        int | None,
        Option(metavar="K", help="With no trace, suppose that the miss has exactly K delayed hits."),
    ] = None,
    object: Annotated[
        str | None, Option(metavar="ID", help="An object of the trace. Default: the most requested.")
    ] = None,
    bandwidth: Annotated[
        str,
        Option(
            metavar="RATE", help="With a trace, a fetch also takes the time to send the object at this rate."
        ),
    ] = "1GB/s",
    omega: Annotated[
        float, Option(metavar="X", help="How many standard deviations VA-CDH adds to the mean.")
    ] = 1.0,
    window: Annotated[
        int, Option(metavar="N", help="From how many recent requests VA-CDH estimates a rate.")
    ] = 10_000,
    gamma: Annotated[
        float, Option(metavar="X", help="The weight that CALA gives to the worst possible delay.")
    ] = 0.1,
    trace_options: dict[str, Any] = _options.TRACE_OPTIONS,
    seed: _options.SeedOption = 0,
    json: _options.JsonOption = None,
    plot: Annotated[str | None, Option(metavar="FILE", help="Draw a chart: .png, .svg or .pdf.")] = None,
) -> None:
    """Show what one miss costs, its delayed hits included.

    That cost is the aggregate delay. With no trace, this shows its distribution if requests come at random
    (a Poisson process). With a trace, it compares one object's real aggregate delay with the estimates of
    MAD, LAC, CALA and VA-CDH.
    """
    vacdh.check_outputs([trace], json=json, plot=plot)
    if trace is None:
        _refuse_trace_options(context)
        law = vacdh.aggregate_delay(_DEFAULT_RATE if rate is None else rate, latency or _DEFAULT_LATENCY)
        found: Any = law if arrivals is None else law.given(arrivals)
    elif arrivals is not None:
        raise UsageError("--arrivals belongs to the distribution; leave out either it or the trace")
    else:
        found = vacdh.delay(
            trace,
            object=object,
            latency=latency,
            bandwidth=bandwidth,
            omega=omega,
            window=window,
            gamma=gamma,
            **trace_options,
            rate=rate,
            seed=seed,
            progress=_terminal.shows_progress(),
        )
    _terminal.show(found, json)
    if plot is not None:
        found.plot(plot)


def _refuse_trace_options(context: Context) -> None:
    for option in context.command.params:
        is_given = context.params.get(str(option.name)) not in (None, option.default)
        if is_given and option.name not in _OF_THE_LAW:
            raise UsageError(f"{option.opts[0]} needs a trace: vacdh delay TRACE {option.opts[0]} ...")
