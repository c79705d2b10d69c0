"""How each policy looks, in every chart.

The colours are Paul Tol's "muted" scheme, which colour-blind readers can tell apart, with black and grey.
There are more policies than such colours, so each also has a marker.
"""

import zlib

import attrs

INDIGO, CYAN, TEAL, GREEN, OLIVE = "#332288", "#88CCEE", "#44AA99", "#117733", "#999933"
SAND, ROSE, WINE, PURPLE, BLACK, GREY = "#DDCC77", "#CC6677", "#882255", "#AA4499", "#000000", "#888888"


@attrs.frozen
class Look:
    colour: str
    marker: str


_KNOWN = {
    "lru": Look(GREY, "o"),
    "va-cdh": Look(BLACK, "D"),
    "lru-mad": Look(ROSE, "s"),
    "lac": Look(INDIGO, "^"),
    "cala": Look(SAND, "v"),
    "lhd": Look(CYAN, "<"),
    "lhd-mad": Look(TEAL, ">"),
    "adaptsize": Look(PURPLE, "p"),
    "lrb": Look(GREEN, "h"),
    "ldd": Look(WINE, "*"),
    "fifo": Look(OLIVE, "s"),
    "lfu": Look(SAND, "o"),
    "clock": Look(ROSE, "^"),
    "sieve": Look(CYAN, "D"),
    "s3-fifo": Look(TEAL, "o"),
    "arc": Look(PURPLE, "v"),
    "gdsf": Look(WINE, "^"),
    "w-tinylfu": Look(GREEN, "s"),
    "belady": Look(INDIGO, "s"),
    "belady-mad": Look(WINE, "s"),
    "rfb": Look(OLIVE, "*"),
    "va-cdh-exp": Look(BLACK, "s"),
    "lirs": Look(INDIGO, "o"),
    "2q": Look(ROSE, "v"),
    "slru": Look(TEAL, "s"),
    "lecar": Look(PURPLE, "D"),
    "random": Look(SAND, "s"),
    "varnish-lru": Look(GREY, "s"),
    "redis-lru": Look(GREY, "^"),
    "redis-lfu": Look(GREY, "v"),
}
_SPARE_COLOURS = INDIGO, CYAN, TEAL, GREEN, OLIVE, SAND, ROSE, WINE, PURPLE
_SPARE_MARKERS = "XPd"


def look_of(policy: str) -> Look:
    """It depends on the name alone, not on what else is in the chart."""
    marker, colour = divmod(zlib.crc32(policy.encode("utf-8", "replace")), len(_SPARE_COLOURS))
    return _KNOWN.get(policy, Look(_SPARE_COLOURS[colour], _SPARE_MARKERS[marker % len(_SPARE_MARKERS)]))


def numbered_look(number: int) -> Look:
    """For curves that are no policies."""
    order = INDIGO, ROSE, TEAL, SAND, PURPLE, CYAN, GREEN, WINE, OLIVE
    return Look(order[number % len(order)], "os^Dv"[number % 5])
