"""What surrounds the first tier of caches, and what befalls it. Durations are whole nanoseconds."""

import attrs
from attrs.validators import ge, in_, le

from vacdh_core._constants import NEVER
from vacdh_core._errors import UsageError
from vacdh_core._policy import Policy
from vacdh_core._rules import Rules
from vacdh_core._units import format_duration

MOST_RETRIES = 100
EVENTS = ("flush", "restart", "lose", "add", "outage")

_AMOUNT = [ge(0), le(NEVER)]


@attrs.frozen
class Tier:
    """As many caches as `rules` has nodes, each of this capacity. Its answers take `hop_ns` to come back."""

    policy: Policy
    capacity: int
    rules: Rules = Rules()
    hop_ns: int = attrs.field(default=0, validator=_AMOUNT)


@attrs.frozen
class Origin:
    """How many fetches are served at once, and how many more may wait. `NEVER` is no limit."""

    workers: int = attrs.field(default=NEVER, validator=[ge(1), le(NEVER)])
    queue: int = attrs.field(default=NEVER, validator=_AMOUNT)


@attrs.frozen
class Event:
    """Something that happens at a time counted from the first request. Only an outage lasts `until_ns`."""

    kind: str = attrs.field(validator=in_(EVENTS))
    at_ns: int = attrs.field(validator=_AMOUNT)
    until_ns: int = attrs.field(default=NEVER, validator=_AMOUNT)

    def __str__(self) -> str:
        return f"{self.kind} at {format_duration(self.at_ns / 1e9)}"


def _in_time_order(events: "tuple[Event, ...] | list[Event]") -> tuple[Event, ...]:
    return tuple(sorted(events, key=lambda event: event.at_ns))


@attrs.frozen(kw_only=True)
class System:
    """The tiers behind the first, the origin, and the events.

    A client asks again after a failure, up to `retries` times, after a pause of `backoff_ns` that doubles.
    """

    shields: tuple[Tier, ...] = attrs.field(default=(), converter=tuple)
    origin: Origin = Origin()
    retries: int = attrs.field(default=0, validator=[ge(0), le(MOST_RETRIES)])
    backoff_ns: int = attrs.field(default=0, validator=_AMOUNT)
    events: tuple[Event, ...] = attrs.field(default=(), converter=_in_time_order)

    def check(self, first: Rules, duration_ns: int = NEVER) -> None:
        """Raise `UsageError` if this cannot be, with a first tier of these rules and a trace this long."""
        if any(shield.rules.route == "trace" for shield in self.shields):
            raise UsageError("Only the first tier can have route=trace; give a shield hash or round-robin")
        nodes = first.nodes
        for event in self.events:
            nodes += (event.kind == "add") - (event.kind == "lose")
            if not nodes:
                raise UsageError(
                    f"The event {event} would take out the only node. Give the server more, as in nodes=2, "
                    "or use restart to empty it"
                )
            if event.kind == "add" and first.route == "trace":
                raise UsageError(f"With route=trace no request would reach the node of the event {event}")
            if event.kind == "outage" and event.until_ns <= event.at_ns:
                raise UsageError(f"The {event} must end after it begins, as in outage@50s..60s")
            if event.at_ns > duration_ns:
                raise UsageError(
                    f"The event {event} comes after the trace's end, at "
                    f"{format_duration(duration_ns / 1e9)}. Times count from the first request"
                )

    def hides_future(self, first: Rules) -> bool:
        """Whether a node may see other requests than the trace's, so that offline policies do not hold."""
        return first.nodes > 1 or self.retries > 0 or any(event.kind == "add" for event in self.events)
