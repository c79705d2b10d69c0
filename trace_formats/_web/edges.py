"""The edge locations of a CDN, each of which has a cache of its own."""

from typing import cast

from trace_formats._input.text import quoted
from trace_formats._roles.options import ANY
from trace_formats._roles.plan import Plan
from trace_formats._source import Source, remembered, require
from trace_formats._tables.cells import classified
from trace_formats._tables.table import Table

_MAX_LOCATIONS = 100_000
_SEVERAL = "Warning: the requests came to"


class _Locations(dict[str, None]):
    """Those of a whole trace, since each file may have only one."""


def keep_edge_location(table: Table, plan: Plan) -> None:
    """Keep the location that the option ``site`` names, or else warn of several."""
    if "site" not in plan:
        return
    seen, wanted = remembered(plan.source, _Locations), plan.options.site

    def is_wanted(word: str) -> int:
        if word in ("", "-"):
            return -1
        location = plan.vendor.site_of(word) if plan.vendor else word
        if len(seen) < _MAX_LOCATIONS:
            seen[location] = None
        return wanted.lower() in (word.lower(), location.lower())

    marks = classified(table._columns["site"].take(rows := table._kept.nonzero()[0]), is_wanted)
    listed = ", ".join(map(quoted, list(seen)[:10]))
    if wanted != ANY:
        if (marks < 0).any():
            plan.source.notice("Warning: some rows name no edge location, and are left out.")
        is_kept = table._kept.copy()
        is_kept[rows] = marks > 0
        table.keep(is_kept, "another edge location")
        require(
            plan.source, "site", bool(is_kept.any()), f"no row has that edge location. Some have {listed}"
        )
    elif len(seen) > 1:
        first, second, *_ = seen
        notices = cast(Source, plan.source).account.notices
        # An earlier one has a smaller count.
        notices[:] = [notice for notice in notices if not notice.startswith(_SEVERAL)]
        plan.source.notice(
            f"{_SEVERAL} {len(seen):,} edge locations, such as {quoted(first)} and {quoted(second)}. They "
            "are replayed as one cache, unless the server has route=trace. To keep only one, pass "
            f"{plan.options.advice('site=NAME')}."
        )
