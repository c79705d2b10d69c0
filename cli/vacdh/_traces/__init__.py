"""From the rows that a format reads to the batches that the engine replays.

    join files -> sample and limit -> number the objects -> sort -> clock -> batches, or a spool of them

Memory grows with the distinct objects and never with the requests.
"""

from vacdh._traces.interning import Interner
from vacdh._traces.options import TraceOptions
from vacdh._traces.selection import OnProgress, Selection
from vacdh._traces.spool import Spool
from vacdh._traces.summary import Summary
from vacdh._traces.trace import NeedsSpool, Trace

__all__ = ["Interner", "NeedsSpool", "OnProgress", "Selection", "Spool", "Summary", "Trace", "TraceOptions"]
