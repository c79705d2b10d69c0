"""Which rows of a web log are requests."""

import numpy as np
from numpy.typing import NDArray

from trace_formats._tables.table import Table
from vacdh_core import Rows


def whole_responses(table: Table, times: NDArray[np.int64], is_ok: NDArray[np.bool_]) -> Rows:
    """A 304 has no body and a 206 only part of one, so only a 200 tells an object's size."""
    table.keep(table.equals("method", "GET"), "not a GET")
    table.keep(is_ok, "status other than 200")
    table.keep(~table.equals("bytes", "-", "0"), "no bytes sent")
    return Rows(table.ids("url"), times, table.integers("bytes"))
