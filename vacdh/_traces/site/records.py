"""What a log tells of its site. Times are in seconds, and counts are as logged."""

from typing import Literal

import attrs

Certainty = Literal["logged", "sure", "rough", "varies", "at least", "unknown"]


@attrs.frozen(kw_only=True)
class Logged:
    """What a server's log itself says of the requests that were kept. None is what it does not show."""

    hit_ratio: float | None
    """Servers count delayed hits among their hits."""
    fetches: int | None
    mean_latency: float | None
    """The mean of the logged durations, in seconds."""
    p99_latency: float | None
    hits: int | None
    hits_that_waited: int | None
    """The logged hits that came during a fetch of their object, and lasted until about its end."""

    def figures(self) -> dict[str, int | float | None]:
        """Those that a result has too, under the same names."""
        return {name: getattr(self, name) for name in ("hit_ratio", "fetches", "mean_latency", "p99_latency")}


@attrs.frozen(kw_only=True)
class AddressClass:
    """Addresses that look alike and behave alike.

    Attributes:
        pattern: As ``--rule`` takes it. An address belongs to the first class whose pattern it matches.
        total_latency: The sum of the logged durations.
        origin_latency: The part of that which was spent waiting for a fetch or a lock.
        fetch_latency: The median of its objects, or None if no fetch of theirs was timed.
        size: The median of its objects.
        ttl: None where no expiry was seen.
        ttl_range: The least and the most that the log allows it to be; the most may be None.
        certainty: ``logged`` in a header or a column; ``sure`` to within about a tenth; ``rough``; one that
            ``varies`` from object to object; ``at least`` the start of the range; or ``unknown``.
        bypasses: Whether its rows go to the origin with no cache status, so that no cache is on for them.
    """

    pattern: str
    requests: int
    objects: int
    hits: int
    fetches: int
    total_latency: float
    origin_latency: float
    fetch_latency: float | None
    size: int
    ttl: float | Literal["private"] | None
    ttl_range: tuple[float, float | None]
    certainty: Certainty
    bypasses: bool


@attrs.frozen(kw_only=True)
class Parameter:
    """A query parameter, from a sample of the addresses.

    Attributes:
        share: Of all requests, those that have it.
        addresses: Of all distinct addresses, the share that have it.
        same_size: Among addresses that differ in it alone, the share with answers of one size; or None.
    """

    name: str
    share: float
    addresses: float
    same_size: float | None


@attrs.frozen
class OtherLoad:
    """Rows of one kind that are no requests, but reached the origin.

    Attributes:
        kind: ``pass``, ``not a GET``, or an HTTP status such as ``404``.
        addresses: How many are distinct.
        total_latency: The time that the origin spent on them.
    """

    pattern: str
    kind: str
    rows: int
    addresses: int
    total_latency: float


@attrs.frozen(kw_only=True)
class Site:
    """What was read of a site and its server.

    Attributes:
        has_status: Whether the log has times and a cache status. If not, it shows only the classes' traffic.
        logged_by: The server or the vendor, from the log's layout; or empty.
        server: What to give ``--server`` for the settings that the log shows.
        ignored_parameters: Those that the server leaves out of its key already.
        capacity: Roughly the bytes that each node held, if the log shows a full cache.
        counts_all_fetches: False where refreshes in the background are not logged, so that the logged
            fetches are a lower bound.
        held: How many copies the log shows to have been cached at its start.
        doubt: Why the log may not be that of one cache that keeps its copies, as a sentence.
        is_contradictory: Whether no times to live explain the log, or many of its fetches are left out, so
            that any fit would be an accident.
    """

    classes: tuple[AddressClass, ...]
    parameters: tuple[Parameter, ...]
    other_rows: tuple[OtherLoad, ...]
    has_status: bool
    logged_by: str
    server: str | None = None
    ignored_parameters: tuple[str, ...] = ()
    capacity: int | None = None
    counts_all_fetches: bool = True
    held: int = 0
    doubt: str | None = None
    is_contradictory: bool = False
