"""Reading and writing traces. Only the names in `__all__` are public.

Every command imports this module to register its hook, so each name is loaded when it is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

from vacdh_core import TraceFormat, discover, hookimpl

if TYPE_CHECKING:
    from trace_formats._folders.listing import NamedFiles as NamedFiles
    from trace_formats._folders.listing import is_folder as is_folder
    from trace_formats._folders.listing import is_in_trace as is_in_trace
    from trace_formats._folders.listing import paths_in as paths_in
    from trace_formats._input.files import display_name as display_name
    from trace_formats._input.threads import ahead as ahead
    from trace_formats._input.urls import masked as masked
    from trace_formats._input.urls import without_secrets as without_secrets
    from trace_formats._lines.line_log import LineLog
    from trace_formats._logged import LoggedRows as LoggedRows
    from trace_formats._logged import OtherRows as OtherRows
    from trace_formats._logged import number_of as number_of
    from trace_formats._reading import Reading, open_trace
    from trace_formats._records import read_records
    from trace_formats._synthetic import Synthetic
    from trace_formats._tables.table import Table
    from trace_formats._tables.text_format import TextFormat
    from trace_formats._vendors._vendor import Vendor
    from trace_formats._writers.oracle_general import write_oracle_general as write_oracle_general
    from trace_formats._writers.parquet import write_parquet as write_parquet
    from trace_formats._writers.targets import choose_target as choose_target
    from trace_formats._writers.targets import compressing as compressing
    from trace_formats._writers.text import write_csv as write_csv
    from trace_formats._writers.text import write_lrb as write_lrb

__all__ = [
    "LineLog",
    "Reading",
    "Synthetic",
    "Table",
    "TextFormat",
    "Vendor",
    "open_trace",
    "read_records",
]

_EXPORTS = {
    "LineLog": "_lines.line_log",
    "Reading": "_reading",
    "Synthetic": "_synthetic",
    "Table": "_tables.table",
    "TextFormat": "_tables.text_format",
    "Vendor": "_vendors._vendor",
    "open_trace": "_reading",
    "read_records": "_records",
    # For the library alone:
    "ahead": "_input.threads",
    "display_name": "_input.files",
    "without_secrets": "_input.urls",
    "masked": "_input.urls",
    "LoggedRows": "_logged",
    "NamedFiles": "_folders.listing",
    "is_folder": "_folders.listing",
    "is_in_trace": "_folders.listing",
    "paths_in": "_folders.listing",
    "OtherRows": "_logged",
    "number_of": "_logged",
    "choose_target": "_writers.targets",
    "compressing": "_writers.targets",
    "write_csv": "_writers.text",
    "write_lrb": "_writers.text",
    "write_oracle_general": "_writers.oracle_general",
    "write_parquet": "_writers.parquet",
}

# Those of version 0.1. A built-in with any other name gives way to a user's plugin of that name.
_RESERVED_NAMES = (
    "access-log", "cloudphysics", "cmu", "csv", "ibm-cos", "jsonl", "keys", "lcs", "lrb", "meta-cdn",
    "meta-kv", "msr", "oracle-general", "parquet", "squid", "twitter", "wikimedia", "youtube",
)  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_EXPORTS[name]}"), name)


@hookimpl
def vacdh_trace_formats() -> list[type[TraceFormat]]:
    return discover(f"{__name__}._formats", TraceFormat)
