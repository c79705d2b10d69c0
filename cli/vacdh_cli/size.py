"""``vacdh size``."""

from typing import Annotated, Any, cast

from typer import Exit, Option

import vacdh
from vacdh._results.metrics import METRICS
from vacdh._scenario.axes import SWEEP_OPTIONS
from vacdh_cli import _options, _showing, _terminal

_TargetOption = Annotated[
    list[str],
    Option(
        metavar="METRIC=VALUE",
        help=f"Such as p99=50ms, hit-ratio=90% or fetches=1e6. The metrics are {', '.join(METRICS)}.",
        rich_help_panel="What to reach",
    ),
]
_SEARCH = _options.flag(
    "search",
    "NAME",
    "What to find the least of: capacity; or, at the capacity that -c gives, nodes, workers or ttl.",
    "capacity",
    panel="What to reach",
)


@_showing.with_outputs("verbose", "json", "plot", "html")
@_options.with_flags([_SEARCH, *SWEEP_OPTIONS])
def size(
    traces: _options.TracesArgument = None,
    target: _TargetOption = ...,  # type: ignore[assignment]
    keywords: dict[str, Any] = _options.FLAGS,
    outputs: dict[str, Any] = _options.FLAGS,
) -> None:
    """Find the least capacity, nodes, workers or TTL that reaches a target.

    The answer for each policy is within 1%, and is checked by a run. If nothing reaches the target, the
    answer gives the best value and the reason.

    Example: vacdh size access.log --target hit-ratio=90% -p lru,s3-fifo
    """
    shown = _showing.Outputs(**outputs)
    shown.check([*(traces or ()), *(keywords["policy"] or ())])
    with _terminal.running():
        try:
            # A second target is refused, and does not silently replace the first.
            keywords |= {"target": ",".join(target), "progress": not _terminal.debugging.get()}
            sizings = vacdh.size(traces or None, **keywords)
        except vacdh.Interrupted as interruption:
            sizings = cast("vacdh.Sizings", interruption.results)
    raise Exit(shown.deliver(sizings))
