"""Whether columns hold what their names suggest, as their first values show."""

import re
from collections.abc import Callable, Sequence

from trace_formats._logged import UNKNOWN, outcome_of
from trace_formats._roles import headers
from trace_formats._roles.operations import HTTP_METHODS, operation_of
from trace_formats._roles.options import AUTO
from trace_formats._roles.plan import CANDIDATE, Plan
from trace_formats._roles.values import share_matching
from trace_formats._tables.durations import TTL_MARKS
from trace_formats._tables.table import Table
from vacdh_core import GET, TraceError

_SAMPLE_ROWS = 1000
_LONGEST_JUDGED = 300
_REQUEST_LINE = r"[A-Z]{3,9} (/|https?://).*"
_DURATION = r"[-+]?[\d.,]+([eE][-+]?\d+)?( ?[num\xb5]?s)?|inf"
_TTL = f"{_DURATION}|(?i:{'|'.join(TTL_MARKS)})"
_ADDRESS = re.compile(r"[\d.]+|[\da-f]*:[\da-f]*:[\da-f:.]*")


def vet(plan: Plan, table: Table) -> dict[str, str]:
    """Give each role on trial to its first column that suits. Returns the new roles' keys in the tables."""
    on_trial = {key: plan.positions.pop(key) for key in list(plan.positions) if CANDIDATE in key}
    keys: dict[str, str] = {}
    settled: set[str] = set()
    if "id" in plan and "id 2" not in plan and _mostly(_REQUEST_LINE, _values(table, "id")):
        plan.positions["request"], keys["request"] = plan.positions.pop("id"), "id"
    elif "request" in plan and "id" not in plan and _mostly(r"[^\s]*/[^\s]*|\w+", _values(table, "request")):
        plan.positions["id"], keys["id"] = plan.positions.pop("request"), "request"
    ids = _values(table, keys.get("id", "id")) if "id" in plan else ["/"]
    has_paths = any(each.startswith("/") for each in ids) and _mostly("(/|https?://).*", ids)
    plan.mixes_urls = has_paths and any(each.startswith("http") for each in ids)
    if "id" in plan and _holds_lists(plan, ids):
        _doubt_lists(plan, ids)
    # An operation is judged last but for durations, as a status beside it makes it a method.
    for key in sorted(on_trial, key=lambda key: (key.startswith(("dur", "site")), key.startswith("op"))):
        role, position = key.partition(CANDIDATE)[0], on_trial[key]
        if position in plan.positions.values() or (role in ("host", "query") and not has_paths):
            continue
        if role in plan or role in settled or (role == "operation" and plan.has_methods):
            continue
        if suited := _JUDGES[role](plan, plan.names[position], _values(table, key)):
            if suited == "latency" and "latency" in plan:
                plan.positions["upstream"], keys["upstream"] = plan.positions["latency"], "latency"
            plan.positions[suited], keys[suited] = position, key
            settled.add(role)
    durations = _values(table, keys.get("latency", "latency")) if plan.vendor and "latency" in plan else []
    if _holds_timestamps(durations):
        plan.drop("latency")  # a `request_time` that says when, not how long
    return keys


def _holds_lists(plan: Plan, ids: Sequence[str]) -> bool:
    """In brackets, or under a name such as ``keys`` with a separator between the entries."""
    name = plan.name("id")
    is_plural = headers.names_ids(name) and headers.singular(name) != name
    return plan.look(plan.positions["id"]) == "list" or (is_plural and _mostly(r"[\w:.-]+[ ,;|].+", ids))


def _doubt_lists(plan: Plan, ids: Sequence[str]) -> None:
    """Lists of one length may be keys of several parts."""
    problem = (
        f"{plan.label('id')} holds lists, and each would be read as one id. To make a request of each entry, "
        "save the table as JSON lines, with real lists."
    )
    if headers.singular(plan.name("id")) != plan.name("id"):
        raise TraceError(f"{plan.source.name}: {problem}")
    if len({each.count(",") for each in ids}) > 1 and plan.options.chosen("id") == AUTO:
        advice = plan.options.advice(f"id={plan.name('id')}")
        raise TraceError(f"{plan.source.name}: {problem} If each list is one id, pass {advice}.")
    plan.source.notice(f"Warning: {problem}")


def _values(table: Table, key: str) -> list[str]:
    return [value[:_LONGEST_JUDGED] for value in table._sample(key, _SAMPLE_ROWS) if value != "-"]


def _mostly(pattern: str, values: Sequence[str]) -> bool:
    return share_matching(pattern, values) > 1 / 2


def _holds_timestamps(values: Sequence[str]) -> bool:
    return _mostly(r".*\d:\d\d.*|1\d{9}\.\d+", values)


def _operation(plan: Plan, name: str, values: Sequence[str]) -> str | None:
    words = {value.upper() for value in values}
    is_http = 2 * sum(value.upper() in HTTP_METHODS for value in values) > len(values)
    is_method = re.search("method|verb", name.lower()) or (
        "GET" in words and ("status" in plan or "POST" in words)
    )
    if is_http and is_method and "SET" not in words:
        return "method"
    known = sum(operation_of(value) is not None for value in values)
    needed = len(values) if headers.squashed(name) in ("type", "action") else len(values) // 2 + 1
    suits = known >= needed and GET in map(operation_of, words)
    return "operation" if suits or plan.options.chosen("operation") != AUTO else None


def _status(_: Plan, __: str, values: Sequence[str]) -> str | None:
    return "status" if _mostly(r"[1-5]\d\d(\.0| \D+)?", values) else None


def _cache(_: Plan, name: str, values: Sequence[str]) -> str | None:
    """``1`` or ``true`` means a hit only under a name that says so."""
    if not re.search("hit|cached", name.lower()) and not any(
        re.search("(?i)hit|miss|pass", v) for v in values
    ):
        return None
    return "cache" if 2 * sum(outcome_of(value) != UNKNOWN for value in values) > len(values) else None


def _host(plan: Plan, name: str, values: Sequence[str]) -> str | None:
    """A bare ``host`` is the client in tables made of old access logs, and the machine in a shipper's."""
    addresses = {value for value in values if _ADDRESS.fullmatch(value)}
    is_client = len(addresses) > min(5, len(set(values)) // 2 + 1) or (
        bool(addresses) and "rfc931" in plan.names
    )
    is_shipper = "@timestamp" in plan.names and not any("." in value for value in values)
    is_other = is_client or is_shipper or bool({"sourcetype", "splunk_server"} & set(plan.names))
    return None if is_other and headers.squashed(name) in ("host", "hostname") else "host"


def _duration(plan: Plan, name: str, values: Sequence[str]) -> str | None:
    """Outside a log of requests, a duration may be that of a video."""
    suits = plan.is_web or headers.squashed(name).startswith(("resp", "req", "timetaken"))
    return "latency" if suits and _mostly(_DURATION, values) and not _holds_timestamps(values) else None


_JUDGES: dict[str, Callable[[Plan, str, Sequence[str]], str | None]] = {
    "operation": _operation,
    "status": _status,
    "cache": _cache,
    "host": _host,
    "cache_control": lambda *_: "cache_control",
    "query": lambda *_: "query",
    "site": lambda plan, *_: "site" if plan.is_web else None,
    "request": lambda _, __, values: "request" if _mostly(_REQUEST_LINE, values) else None,
    "duration": _duration,
    "ttl": lambda _, __, values: "ttl" if not values or _mostly(_TTL, values) else None,
}
