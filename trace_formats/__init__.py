"""Reading and writing traces. Only the names in `__all__` are public.

Every command imports this module to register its hook, so each name is loaded when it is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

from vacdh_core import TraceFormat, discover, hookimpl

if TYPE_CHECKING:
    from trace_formats._reading import Reading, open_trace
    from trace_formats._records import read_records
    from trace_formats._synthetic import Synthetic
    from trace_formats._tables.table import Table
    from trace_formats._tables.text_format import TextFormat

__all__ = [
    "Reading",
    "Synthetic",
    "Table",
    "TextFormat",
    "open_trace",
    "read_records",
]

_EXPORTS = {
    "Reading": "_reading",
    "Synthetic": "_synthetic",
    "Table": "_tables.table",
    "TextFormat": "_tables.text_format",
    "open_trace": "_reading",
    "read_records": "_records",
}


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_EXPORTS[name]}"), name)


@hookimpl
def vacdh_trace_formats() -> list[type[TraceFormat]]:
    return discover(f"{__name__}._formats", TraceFormat)
