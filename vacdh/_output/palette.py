"""How each curve looks.

The colours are Paul Tol's "muted" scheme, which colour-blind readers can tell apart, with black and grey.
There are more policies than such colours, so each also has a marker.
"""

import collections
import zlib
from collections.abc import Iterable
from typing import NamedTuple

INDIGO, CYAN, TEAL, GREEN, OLIVE = "#332288", "#88CCEE", "#44AA99", "#117733", "#999933"
SAND, ROSE, WINE, PURPLE, BLACK, GREY = "#DDCC77", "#CC6677", "#882255", "#AA4499", "#000000", "#888888"
COLOURS = INDIGO, ROSE, TEAL, OLIVE, PURPLE, CYAN, GREEN, WINE, SAND
_MARKERS = "os^Dv<>phXPd*"


class Look(NamedTuple):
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
}


def look_of(name: str) -> Look:
    """The look that a name has unless another curve beside it took that first."""
    marker, colour = divmod(zlib.crc32(name.encode("utf-8", "replace")), len(COLOURS))
    return _KNOWN.get(name, Look(COLOURS[colour], _MARKERS[marker % len(_MARKERS)]))


def looks_of(names: Iterable[str]) -> dict[str, Look]:
    """A look of its own for each name. Neither a colour nor a marker comes twice while others are left."""
    looks: dict[str, Look] = {}
    for name in sorted(set(names), key=lambda name: (name not in _KNOWN, name)):
        uses = collections.Counter([*looks.values(), *(part for look in looks.values() for part in look)])
        options = [look_of(name), *(Look(colour, marker) for colour in COLOURS for marker in _MARKERS)]
        looks[name] = min(options, key=lambda look: (uses[look], uses[look.colour], uses[look.marker]))
    return looks
