"""Reading what ``vacdh size --json`` wrote."""

from typing import Any

import attrs

from vacdh._analyses.sizing.quantities import CAPACITY, UNLIMITED, quantity_named
from vacdh._analyses.sizing.records import Sizing
from vacdh._analyses.sizing.sizings import Sizings
from vacdh._results.metrics import FIGURES, Target, metric_named
from vacdh._results.records import FailedRun, Result
from vacdh._results.stored import record_from
from vacdh_core import parse_duration


def sizings_from(document: dict[str, Any]) -> Sizings:
    quantity, sizings = quantity_named(document.get("search", CAPACITY.name)), []
    for stored in document["results"]:
        least = stored[quantity.name]
        made = {
            "result": stored["result"] and record_from(Result, stored["result"]),
            "_least": parse_duration(least) // 10**6 if isinstance(least, str) else least,
            "_unlimited": _unlimited(stored, document["results"]),
        }
        sizings.append(record_from(Sizing, stored | made))
    return Sizings(
        tuple(sizings),
        Target(metric_named(document["metric"]), float(document["target"])),
        tuple(record_from(FailedRun, each) for each in document["failures"]),
        tuple(map(str, document["notices"])),
        bool(document["interrupted"]),
        quantity,
    )


def _unlimited(stored: dict[str, Any], others: list[dict[str, Any]]) -> Result:
    """Version 0.2 did not store this run. Only its setting is shown, and any run of the trace tells that."""
    if "unlimited" in stored:
        return record_from(Result, stored["unlimited"])
    proofs = (each["result"] for each in (stored, *others) if each["trace"] == stored["trace"])
    known: dict[str, Any] = next(filter(None, proofs), dict.fromkeys(FIGURES, 1) | {"parameters": {}})
    shared = {name: stored[name] for name in ("trace", "policy", "label", "latency", "server", "ttl")}
    run = record_from(Result, known | shared | {"capacity": UNLIMITED, "capacity_given": "inf"})
    return run if stored["result"] else attrs.evolve(run, sees_future=False, group="", compiled=True)
