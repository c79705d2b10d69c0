"""A few rows with odd timestamps, which must not change how the others are read."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core import Rows, TraceSource, format_duration

if TYPE_CHECKING:
    from trace_formats._tables.table import Table

_DAY = 86400 * 10**9
_YEAR_1990 = 631_152_000 * 10**9
_FEWEST_ROWS = 10


def are_few(count: int, total: int) -> bool:
    """Whether so many rows are exceptions."""
    return not count or (total >= _FEWEST_ROWS and count <= max(1, total // 50))


def name_wild_times(table: "Table", rows: Rows, source: TraceSource) -> None:
    """Warn of a time that lies far from all others. Among dates it is damage, so its row is left out."""
    if rows.times is None or int(rows.times.max()) - int(rows.times.min()) <= _DAY:
        return
    places = np.flatnonzero(table._kept)
    times, few = rows.times[places].astype(float), max(1, min(len(places) // 10, 10), len(places) // 100)
    if len(places) < 5:
        return
    low, high = np.partition(times, [few, -few - 1])[[few, -few - 1]]
    distances = np.maximum(low - times, times - high)
    # A quiet site's log may well begin or end with a gap.
    limits = np.full(len(times), max(_DAY, 100 * (high - low)), float)
    gap = max(limits[0], 365 * _DAY if low > _YEAR_1990 else np.inf)
    limits[:few][times[:few] < low] = limits[-few:][times[-few:] > high] = gap
    if not len(wild := places[distances > limits]):
        return
    away = format_duration(distances[distances > limits][0] / 1e9)
    fate = "Such rows are left out" if low > _YEAR_1990 else "It is kept, but check it"
    place = f"{source.name}, {table._place} {table.lines[wild[0]]}"
    source.notice(f"Warning: the time in {place} is {away} from the others. {fate}.")
    if low > _YEAR_1990:
        table.keep(~np.isin(np.arange(len(table)), wild), "wild time")


def with_ticks(rows: Rows, table: "Table", places: NDArray[np.intp], source: TraceSource) -> Iterator[Rows]:
    """The rows at these places of a table, with its tick wherever their times are whole numbers of it.

    Without it, requests that share a second would arrive together, and count as delayed hits.
    """
    times, tick = rows.times, table._tick_ns
    if rows.tick_ns or not tick or times is None:
        yield rows
        return
    if table._times_are_whole or not (is_fine := times // tick * tick != times).any():
        yield attrs.evolve(rows, tick_ns=tick)
        return

    def is_coarse(part: slice | NDArray[np.bool_]) -> bool:
        """A burst or two at whole seconds may well be meant, and so may a time that ends in ``.000``."""
        if len(stamps := times[part]) < _FEWEST_ROWS - 1 or table._time_column is None:
            return False
        is_cut = not re.search(rb"(^|:)\d+[.,]\d", table._time_column.cell(places[part][0]))
        return is_cut and 3 <= len(np.unique(stamps)) < len(stamps)

    first, end = int(is_fine.argmax()), len(rows) - int(is_fine[::-1].argmax())
    if are_few(int(np.count_nonzero(is_fine)), len(rows)) and is_coarse(~is_fine):
        place = f"{source.name}, {table._place} {table.lines[places[first]]}"
        source.notice(f"The time in {place} has a fraction. As nearly all others are whole, it is dropped.")
        yield attrs.evolve(rows, times=times // tick * tick, tick_ns=tick)
    elif times[0] > _YEAR_1990 and is_coarse(slice(first)):
        yield from (attrs.evolve(rows[:first], tick_ns=tick), rows[first:])
    elif times[0] > _YEAR_1990 and is_coarse(slice(end, None)):
        yield from (rows[:end], attrs.evolve(rows[end:], tick_ns=tick))
    else:
        yield rows
