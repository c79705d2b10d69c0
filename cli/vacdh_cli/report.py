"""``vacdh report``."""

from typing import Annotated, Any

from typer import Argument, Exit

import vacdh
from vacdh._scenario.axes import AXES
from vacdh_cli import _options, _showing
from vacdh_cli._options import flag
from vacdh_core import UsageError

_KEPT = "Keep only some results"
_FILTERS = [
    flag("trace", "LIST", "Traces, by their full or short names.", panel=_KEPT),
    flag("policy", "LIST", "Policies. A bare name keeps all its variants.", panel=_KEPT, short="-p"),
    *(
        flag(name, "LIST", f"These values of bench's {axis.flag}.", panel=_KEPT, short=axis.short)
        for name, axis in AXES.items()
        if axis.title
    ),
]
_CHANGES = [
    _showing.METRIC,
    flag("baseline", "POLICY", "Compare with this policy instead, or with none.", panel=_showing.PANEL),
    flag(
        "label",
        "POLICY=NAME",
        "Call a policy by another name. Repeat it for more.",
        panel=_showing.PANEL,
        flag_type=list,
    ),
]
_FILES = Argument(
    metavar="FILE.json...", help="What bench or size wrote with --json. Those of bench are merged."
)


@_showing.with_outputs()
@_options.with_flags(_CHANGES, "changes")
@_options.with_flags(_FILTERS, "wanted")
def report(
    results: Annotated[list[str], _FILES],
    wanted: dict[str, Any] = _options.FLAGS,
    changes: dict[str, Any] = _options.FLAGS,
    outputs: dict[str, Any] = _options.FLAGS,
) -> None:
    """Show saved results again, as a table, a chart or a page.

    The chart suits what was swept: curves over capacity, latency or a parameter, a box plot for several
    traces, and otherwise bars. For a LIST, separate values with commas or repeat the option.
    """
    shown, labels = _showing.Outputs(**outputs), changes.pop("label") or ()
    shown.check(results)
    if not all("=" in each for each in labels):
        raise UsageError("--label takes a policy and its new name, as in --label lru=LRU")
    kept = vacdh.report(results, **changes)
    if isinstance(kept, vacdh.Results):
        if not (kept := kept.filter(**wanted)):
            raise UsageError("No result meets all of these conditions at once")
        kept.to_rich()  # Refuses a metric that the files lack, before anything is written.
    elif any(wanted.values()):
        raise UsageError("The answers of size are shown whole; leave out the options that keep only some")
    kept = vacdh.report(kept, labels=dict(each.rsplit("=", 1) for each in labels))
    raise Exit(shown.deliver(kept, saved=True))
