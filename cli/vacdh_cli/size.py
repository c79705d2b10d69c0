"""``vacdh size``."""

from typing import Annotated, Any, cast

from typer import Exit, Option

import vacdh
from vacdh._results.metrics import METRICS
from vacdh._scenario.axes import SWEEP_OPTIONS
from vacdh_cli import _options, _showing, _terminal
from vacdh_cli import _sweep_options as shared

_TargetOption = Annotated[
    list[str],
    Option(
        metavar="METRIC=VALUE",
        help=f"Such as p99=50ms, hit-ratio=90% or fetches=1e6. The metrics are {', '.join(METRICS)}.",
        rich_help_panel="What to reach",
    ),
]
_SearchOption = Annotated[
    str,
    Option(
        metavar="NAME",
        help="What to find the least of: capacity; or, at the capacity that -c gives, nodes, workers or ttl.",
        rich_help_panel="What to reach",
    ),
]


@_options.with_flags(SWEEP_OPTIONS)
def size(
    traces: shared.TracesArgument = None,
    target: _TargetOption = ...,  # type: ignore[assignment]
    search: _SearchOption = "capacity",
    keywords: dict[str, Any] = _options.TRACE_OPTIONS,
    json: _showing.JsonOption = None,
    verbose: _showing.VerboseOption = False,
) -> None:
    """Find the least capacity, nodes, workers or TTL that reaches a target.

    The answer for each policy is within 1%, and is checked by a run. If nothing reaches the target, the
    answer gives the best value and the reason.

    Example: vacdh size access.log --target hit-ratio=90% -p lru,s3-fifo
    """
    outputs = _showing.Outputs(json=json, verbose=verbose)
    outputs.check([*(traces or ()), *(keywords["policy"] or ())])
    with shared.running():
        try:
            sizings = vacdh.size(
                traces or None,
                target=",".join(target),  # A second one is refused, and does not silently replace the first.
                search=search,
                **keywords,
                progress=not _terminal.debugging.get(),
            )
        except vacdh.Interrupted as interruption:
            sizings = cast("vacdh.Sizings", interruption.results)
    raise Exit(outputs.deliver(sizings))
