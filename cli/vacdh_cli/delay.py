"""``vacdh delay``."""

from typing import Annotated, Any

from typer import Argument, Context, Option

import vacdh
from vacdh_cli import _options, _terminal
from vacdh_cli._options import flag
from vacdh_core import UsageError

_OF_THE_LAW = {"trace", "rate", "latency", "arrivals", "json", "plot"}
_DEFAULT_RATE, _DEFAULT_LATENCY = 200.0, "10ms"
_FLAGS = [
    flag(
        "rate",
        "N",
        "With no trace, the requests a second for the object (default 200). With a trace, the requests a "
        "second at which to replay it.",
        flag_type=float,
    ),
    flag("latency", "TIME", "How long a fetch takes. Default: the trace's own, or else 10ms.", short="-l"),
    flag("arrivals", "K", "With no trace, suppose that the miss has exactly K delayed hits.", flag_type=int),
    flag("object", "ID", "An object of the trace. Default: the most requested."),
    flag("bandwidth", "RATE", "With a trace, a fetch also takes its size divided by this.", "1GB/s"),
    flag("omega", "X", "How many standard deviations VA-CDH adds to the mean.", 1.0),
    flag("window", "N", "From how many recent requests VA-CDH estimates a rate.", 10_000),
    flag("gamma", "X", "The weight that CALA gives to the worst possible delay.", 0.1),
]
_TRACE = Argument(metavar="TRACE", help="A file, a URL, - for standard input, or synthetic:KEY=VALUE.")


@_options.with_flags([*_FLAGS, *_options.of_a_trace(without=["rate", "sample"])])
def delay(
    context: Context,
    trace: Annotated[str | None, _TRACE] = None,
    keywords: dict[str, Any] = _options.FLAGS,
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
    rate, latency, arrivals = keywords["rate"], keywords["latency"], keywords.pop("arrivals")
    if trace is None:
        _refuse_trace_options(context)
        law = vacdh.aggregate_delay(_DEFAULT_RATE if rate is None else rate, latency or _DEFAULT_LATENCY)
        found: Any = law if arrivals is None else law.given(arrivals)
    elif arrivals is not None:
        raise UsageError("--arrivals belongs to the distribution; leave out either it or the trace")
    else:
        found = vacdh.delay(trace, seed=seed, progress=_terminal.shows_progress(), **keywords)
    _terminal.show(found, json)
    if plot is not None:
        found.plot(plot)


def _refuse_trace_options(context: Context) -> None:
    for option in context.command.params:
        is_given = context.params.get(str(option.name)) not in (None, option.default)
        if is_given and option.name not in _OF_THE_LAW:
            raise UsageError(f"{option.opts[0]} needs a trace: vacdh delay TRACE {option.opts[0]} ...")
