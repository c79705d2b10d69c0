"""What a driver of policies needs beyond the public names. The library imports no other private module."""

from vacdh_core._engine.answers import Answers
from vacdh_core._engine.assembly import assemble, blame, generator_of, maintain
from vacdh_core._engine.engine import DECLINED, Engine
from vacdh_core._engine.histogram import BUCKETS, Histogram
from vacdh_core._engine.inputs import (
    DISTRIBUTIONS,
    LOAD_ONLY,
    MAX_TIME_NS,
    NO_REQUEST,
    Batch,
    FetchLatency,
    Held,
)
from vacdh_core._engine.tally import Totals
from vacdh_core._errors import OverloadError
from vacdh_core._mistakes import describe
from vacdh_core._names import simplify, suggestion
from vacdh_core._node.messages import Cause
from vacdh_core._plugin import check_definition
from vacdh_core._registry import Entry, Registry, split_settings
from vacdh_core._rules import MOST_NODES
from vacdh_core._server import rules_of
from vacdh_core._simulation import Simulation
from vacdh_core._state import Expiry
from vacdh_core._system.layout import EVENTS, MOST_RETRIES, Event, Origin, System, Tier
from vacdh_core._units import MAX_SIZE
from vacdh_core._wrapper import classes_of, combine, needs_inner, parts_of

__all__ = [
    "BUCKETS",
    "DECLINED",
    "DISTRIBUTIONS",
    "EVENTS",
    "LOAD_ONLY",
    "MAX_SIZE",
    "MAX_TIME_NS",
    "MOST_NODES",
    "MOST_RETRIES",
    "NO_REQUEST",
    "Answers",
    "Batch",
    "Cause",
    "Engine",
    "Entry",
    "Event",
    "Expiry",
    "FetchLatency",
    "Held",
    "Histogram",
    "Origin",
    "OverloadError",
    "Registry",
    "Simulation",
    "System",
    "Tier",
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
    "rules_of",
    "simplify",
    "split_settings",
    "suggestion",
]
