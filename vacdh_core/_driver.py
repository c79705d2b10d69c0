"""What a driver of policies needs beyond the public names. The library imports no other private module."""

from vacdh_core._engine import MAX_TIME_NS, Batch, FetchLatency, Simulation
from vacdh_core._engine.assembly import assemble, blame, generator_of, maintain
from vacdh_core._engine.engine import Engine
from vacdh_core._engine.inputs import DISTRIBUTIONS
from vacdh_core._engine.ruled import NO_REQUEST
from vacdh_core._engine.tally import Tally, Totals
from vacdh_core._mistakes import describe
from vacdh_core._names import simplify, suggestion
from vacdh_core._plugin import check_definition
from vacdh_core._registry import Catalogue, Entry, Registry, split_settings
from vacdh_core._state import Expiry
from vacdh_core._units import MAX_SIZE
from vacdh_core._wrapper import classes_of, combine, needs_inner, parts_of
from vacdh_jit.columns import Tables
from vacdh_jit.errors import NotCompilableError
from vacdh_jit.pages import zero_pages
from vacdh_jit.program import Program, Runner, seconds_compiling

__all__ = [
    "DISTRIBUTIONS",
    "MAX_SIZE",
    "MAX_TIME_NS",
    "NO_REQUEST",
    "Batch",
    "Catalogue",
    "Engine",
    "Entry",
    "Expiry",
    "FetchLatency",
    "NotCompilableError",
    "Program",
    "Registry",
    "Runner",
    "Simulation",
    "Tables",
    "Tally",
    "Totals",
    "assemble",
    "blame",
    "check_definition",
    "classes_of",
    "combine",
    "describe",
    "generator_of",
    "maintain",
    "needs_inner",
    "parts_of",
    "seconds_compiling",
    "simplify",
    "split_settings",
    "suggestion",
    "zero_pages",
]
