"""The changes that are worth simulating on a site."""

from collections.abc import Iterator, Mapping, Sequence

import attrs

from vacdh._analyses.advice.cdns import SETTINGS
from vacdh._analyses.advice.patterns import (
    address_regex,
    in_the_key,
    is_tracking,
    names_regex,
    selecting,
    tracking_in,
)
from vacdh._output.text import listed
from vacdh._results.records import Result
from vacdh._traces.site.records import AddressClass, Site
from vacdh_core import NEVER, Rules, Server, format_duration, format_size
from vacdh_core._driver import MAX_SIZE

_LONGER = 10
_MOST_OF_A_KIND = 2


@attrs.frozen(kw_only=True, eq=False)
class Candidate:
    """A change, as the options of `bench` that simulate it.

    Attributes:
        kind: What it is about. Two of one kind exclude each other.
        may_be_planned: If not, it is the owner's to decide, and is only offered.
        lines: For the server's configuration, if it can be written there.
    """

    kind: str
    title: str
    cost: str
    may_be_planned: bool = False
    is_popular: bool = False
    lines: str = ""
    parameters: Mapping[str, str] = attrs.Factory(dict)
    rules: Sequence[str] = ()
    dropped: Sequence[str] = ()
    capacity: int | None = None
    shield: str | None = None


def in_round_units(seconds: float) -> str:
    is_minutes = 60 <= seconds < 3600 and not seconds % 60
    return f"{seconds // 60:.0f} min" if is_minutes else format_duration(seconds)


def of_server(server: Server) -> Iterator[Candidate]:
    for change in server.changes():
        yield Candidate(
            kind=",".join(change.parameters),
            title=change.title,
            cost=change.cost,
            may_be_planned=True,
            is_popular=change.is_popular,
            lines=change.lines,
            parameters=change.parameters,
        )


def of_site(server: Server, site: Site) -> Iterator[Candidate]:
    if private := [each.pattern for each in site.classes if each.ttl == "private" and not each.bypasses]:
        patterns = selecting(site.classes, private)
        yield Candidate(
            kind="bypass",
            title=f"Bypass private pages ({listed(private)})",
            cost="They are never stored anyway.",
            is_popular=True,
            may_be_planned=True,
            lines=server.lines_to_bypass([(address_regex(pattern), chosen) for pattern, chosen in patterns]),
            rules=[f"{pattern}:bypass={str(chosen).lower()}" for pattern, chosen in patterns],
        )
    if tracking := tracking_in(site):
        yield Candidate(
            kind="drop",
            title=f"Drop tracking parameters ({listed(tracking)})",
            cost="The origin sees them less often.",
            may_be_planned=True,
            lines=server.lines_to_drop(names_regex(tracking)),
            dropped=tracking,
        )
    harmless = (
        each for each in in_the_key(site) if (each.same_size or 0) >= 0.98 and not is_tracking(each.name)
    )
    for each in sorted(harmless, key=lambda each: -each.addresses)[:_MOST_OF_A_KIND]:
        if each.name.replace("-", "_").isidentifier():
            cost = (
                "Only the pages' sizes suggest that it changes nothing. If it does, visitors get wrong pages."
            )
            yield Candidate(
                kind="drop", title=f"Drop the parameter {each.name}", cost=cost, dropped=[each.name]
            )
    expiring = (each for each in site.classes if isinstance(each.ttl, int | float) and each.ttl > 0)
    for address_class in sorted(expiring, key=lambda each: -each.origin_latency)[:_MOST_OF_A_KIND]:
        yield _longer_ttl(site.classes, address_class)


def _longer_ttl(classes: Sequence[AddressClass], chosen: AddressClass) -> Candidate:
    ttl = float(chosen.ttl or 0)
    longer = max(round(_LONGER * ttl), 1)
    return Candidate(
        kind="ttl",
        title=f"Keep {chosen.pattern} for {in_round_units(longer)}",
        cost=f"A copy may be {in_round_units(longer)} old, not {in_round_units(ttl)}.",
        rules=[
            f"{pattern}:ttl={longer}s" if is_chosen else f"{pattern}:bypass=false"
            for pattern, is_chosen in selecting(classes, [chosen.pattern])
        ],
    )


def of_space(rules: Rules, now: Result, site: Site | None) -> Iterator[Candidate]:
    """Changes to the machines, which no file that is included can make."""
    if rules.inactive_ns != NEVER and (seconds := rules.inactive_ns // 10**9) < now.duration:
        longer = max(_LONGER * seconds, 3600)
        yield Candidate(
            kind="inactive",
            title=f"Keep unused copies for {in_round_units(longer)}",
            cost="More space, and older copies where stale ones are served.",
            parameters={"inactive": f"{longer}s"},
        )
    if now.capacity < MAX_SIZE:
        for title, factor in ("Twice", 2), ("Four times", 4), ("Half", 0.5):
            size = int(factor * now.capacity / (now.sample or 1))
            words = f"{size:,} objects" if now.capacity_unit == "objects" else format_size(size)
            cost = "The price of the space." if factor > 1 else "Less room for growth."
            if factor > 1 and site and site.has_status and any(each.ttl is None for each in site.classes):
                cost += " The gain is at most this: some pages are evicted before the log shows their expiry."
            if size > rules.reserved or now.capacity_unit == "objects":
                yield Candidate(
                    kind="capacity", title=f"{title} the space ({words})", cost=cost, capacity=size
                )


def of_nodes(rules: Rules, now: Result, site: Site | None, one_node: str) -> Iterator[Candidate]:
    """For several nodes that each see every address. `one_node` is the server of one of them alone."""
    if not (site and site.logged_by in SETTINGS):  # A CDN's customers do not route between its edges.
        yield Candidate(
            kind="hash",
            title="Send each address to one node, by hashing",
            cost="Only for nodes in one place. A popular page loads one node.",
            parameters={"route": "hash", "nodes": str(now.tiers[0]["nodes"])},
        )
    if len(now.tiers) == 1:
        older = "" if rules.age else " A copy may get twice as old as its TTL."
        yield Candidate(
            kind="shield",
            title="Add a shield behind the nodes",
            cost=f"One more server, and the time to reach it, which is not counted.{older}",
            shield=one_node,
        )
