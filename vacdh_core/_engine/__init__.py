"""The delayed-hit model. It is plain Python, written once, that runs compiled or as it stands."""

from vacdh_core._engine.inputs import MAX_TIME_NS, Batch, FetchLatency
from vacdh_core._engine.simulation import Simulation
from vacdh_core._engine.tally import Totals
from vacdh_core._state import Future

__all__ = ["MAX_TIME_NS", "Batch", "FetchLatency", "Future", "Simulation", "Totals"]
