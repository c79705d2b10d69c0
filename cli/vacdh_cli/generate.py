"""``vacdh generate``."""

from typing import Annotated

from typer import Context, Option

from vacdh_cli import _options
from vacdh_cli._writing import OutArgument, ToOption, write_and_report
from vacdh_core import UsageError


def generate(
    context: Context,
    out: OutArgument,
    to: ToOption = None,
    example_log: Annotated[
        bool,
        Option("--example-log", help="Write the nginx log of an invented shop instead, to try advise on."),
    ] = False,
    requests: Annotated[str, Option(metavar="N", help="How many requests, such as 5000 or 2e9.")] = "100000",
    objects: Annotated[str, Option(metavar="N", help="How many objects to draw from.")] = "100",
    zipf: Annotated[float, Option(metavar="X", help="Exponent of popularity; 0 is uniform.")] = 0.9,
    sizes: Annotated[
        str, Option(metavar="NAME", help="The objects' sizes: uniform, lognormal or pareto.")
    ] = "uniform",
    min_size: Annotated[str, Option(metavar="SIZE", help="The smallest size.")] = "1MB",
    max_size: Annotated[str, Option(metavar="SIZE", help="The largest size.")] = "100MB",
    arrivals: Annotated[
        str, Option(metavar="NAME", help="The gaps between requests: poisson, pareto or bursty.")
    ] = "poisson",
    rate: Annotated[float, Option(metavar="N", help="Mean requests a second.")] = 1000,
    shape: Annotated[float, Option(metavar="X", help="Shape of Pareto gaps; nearer 1 is more uneven.")] = 1.5,
    burst: Annotated[float, Option(metavar="N", help="Mean requests in a burst of bursty arrivals.")] = 100,
    drift: Annotated[
        float,
        Option(metavar="N", help="How often in a second the least popular object becomes the most popular."),
    ] = 0,
    seed: _options.SeedOption = 0,
) -> None:
    """Write a synthetic workload of any size; by default, the paper's.

    To replay one without storing it: vacdh generate - --requests 1e7 | vacdh bench -
    """
    if example_log:
        _write_example_log(context, out)
        return

    from trace_formats import Synthetic
    from vacdh._traces.options import TraceOptions

    settings = {
        "requests": requests,
        "objects": objects,
        "zipf": zipf,
        "sizes": sizes,
        "min_size": min_size,
        "max_size": max_size,
        "arrivals": arrivals,
        "rate": rate,
        "shape": shape,
        "burst": burst,
        "drift": drift,
        "seed": seed,
    }
    workload = Synthetic.from_text({name: str(value) for name, value in settings.items()})
    write_and_report((workload,), TraceOptions(), out, to)


def _write_example_log(context: Context, out: str) -> None:
    from vacdh._traces.example import write_example_log

    for option in context.command.params:
        name = str(option.name)
        if name not in ("out", "example_log") and context.params.get(name) not in (None, option.default):
            raise UsageError(f"--example-log writes one fixed log, so leave out {option.opts[0]}")
    write_example_log(out)
