"""What a policy, a trace format or a server is written with. Only the names in `__all__` are public.

Start with `_state`, which has what a policy is shown (`Request` and `CacheState`), then `_policy` for what it
may do, and `_hooks` for how a package offers it. `_formats` and `_server` are the other two kinds of plugin.
The simulator begins at `_simulation`.
"""

from vacdh_core._blocks.heap import Heap
from vacdh_core._blocks.idle_ranked import IdleRanked
from vacdh_core._blocks.queue import Queue
from vacdh_core._blocks.queues import Queues
from vacdh_core._blocks.sample_set import SampleSet
from vacdh_core._blocks.tournament import Tournament
from vacdh_core._constants import FETCH_FAILS, NEVER, NO_REFRESH, NOBODY, PRIVATE
from vacdh_core._errors import PolicyError, TraceError, UsageError, VacdhError
from vacdh_core._formats import DELETE, GET, SET, Rows, TextIds, TraceFormat, TraceSource
from vacdh_core._hooks import discover, hookimpl
from vacdh_core._plugin import Plugin, parameter
from vacdh_core._policy import Policy
from vacdh_core._random import Random
from vacdh_core._rules import Rules
from vacdh_core._server import Change, Server
from vacdh_core._state import DELAYED_HIT, HIT, MISS, CacheState, Future, Request
from vacdh_core._units import format_duration, format_size, parse_duration, parse_size
from vacdh_core._wrapper import Wrapper
from vacdh_jit import Column, compiled, per_object, per_slot, prefetch, state

__all__ = [
    "DELAYED_HIT",
    "DELETE",
    "FETCH_FAILS",
    "GET",
    "HIT",
    "MISS",
    "NEVER",
    "NOBODY",
    "NO_REFRESH",
    "PRIVATE",
    "SET",
    "CacheState",
    "Change",
    "Column",
    "Future",
    "Heap",
    "IdleRanked",
    "Plugin",
    "Policy",
    "PolicyError",
    "Queue",
    "Queues",
    "Random",
    "Request",
    "Rows",
    "Rules",
    "SampleSet",
    "Server",
    "TextIds",
    "Tournament",
    "TraceError",
    "TraceFormat",
    "TraceSource",
    "UsageError",
    "VacdhError",
    "Wrapper",
    "compiled",
    "discover",
    "format_duration",
    "format_size",
    "hookimpl",
    "parameter",
    "parse_duration",
    "parse_size",
    "per_object",
    "per_slot",
    "prefetch",
    "state",
]
