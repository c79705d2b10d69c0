"""``vacdh generate``."""

from typing import Any

import vacdh
from vacdh_cli import _options, _writing
from vacdh_cli._options import flag

_WORKLOAD = [
    flag("example_log", None, "Write the nginx log of an invented shop instead, to try advise on.", False),
    flag("requests", "N", "How many requests, such as 5000 or 2e9.", "100000"),
    flag("objects", "N", "How many objects to draw from.", "100"),
    flag("zipf", "X", "Exponent of popularity; 0 is uniform.", 0.9),
    flag("sizes", "NAME", "The objects' sizes: uniform, lognormal or pareto.", "uniform"),
    flag("min_size", "SIZE", "The smallest size.", "1MB"),
    flag("max_size", "SIZE", "The largest size.", "100MB"),
    flag("arrivals", "NAME", "The gaps between requests: poisson, pareto or bursty.", "poisson"),
    flag("rate", "N", "Mean requests a second.", 1000.0),
    flag("shape", "X", "Shape of Pareto gaps; nearer 1 is more uneven.", 1.5),
    flag("burst", "N", "Mean requests in a burst of bursty arrivals.", 100.0),
    flag("drift", "N", "How often in a second the least popular object becomes the most popular.", 0.0),
    flag("seed", "N", "Seeds the random draws; the same seed repeats them.", 0),
]


@_options.with_flags(_WORKLOAD, "workload")
def generate(
    out: _writing.OutArgument,
    to: _writing.ToOption = None,
    workload: dict[str, Any] = _options.FLAGS,
) -> None:
    """Write a synthetic workload of any size; by default, the paper's.

    To replay one without storing it: vacdh generate - --requests 1e7 | vacdh bench -
    """
    given = {each.name: workload[each.name] for each in _WORKLOAD if workload[each.name] != each.default}
    written = vacdh.generate(out, to=to, progress=_writing.shows_progress(out), **given)
    _writing.report(written, out)
