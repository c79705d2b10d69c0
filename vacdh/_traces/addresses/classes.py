"""Joins the shapes of addresses into a few classes, each with a pattern that a user can read and reuse.

The patterns are in order, and an address belongs to the first that it matches, as with ``--rule``.
"""

import functools
import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from vacdh._traces.addresses import matching
from vacdh._traces.addresses.shapes import split, stem_of
from vacdh_core import NEVER, TextIds

Mask = NDArray[np.bool_]
Class = tuple[str, Mask]
"""A pattern, and which shapes belong to it."""

MOST_CLASSES = 30
_READABLE = 12
"""Classes that behave alike are told apart only up to this number."""
_SMALLEST_SECTION, _LARGE_SECTION = 0.01, 0.4
_VARIABLE = re.compile(r"(?![a-z]\d\b).*\d.*|.*-.*-.*|.{25,}|\*.*")
"""An id, a hash, a date or a slug. A version such as ``v2`` is none."""
_SUFFIX = re.compile(r"(\.[^./*]{1,5})?$")


class Classifier:
    """Each shape comes with the least and the most that its time to live may be, where 0 is private."""

    def __init__(
        self,
        shapes: Sequence[str],
        requests: NDArray[np.int64],
        ttl_ranges: Sequence[tuple[int, int]],
    ) -> None:
        self._parts = [split(shape) for shape in shapes]
        self._shapes, self._requests = shapes, requests
        self._least, self._most = np.array(ttl_ranges, np.int64).T
        self._matched = functools.cache(functools.partial(matching, addresses=TextIds.of(shapes)))
        self._has_many_hosts = len({host for host, _, _ in self._parts}) > 1
        self._is_open = np.array(["*" in shape for shape in shapes])
        self._forms = np.array([f"{path.count('/')}{_suffix(path)}" for _, path, _ in self._parts])
        self._room = 4 * MOST_CLASSES

    def classes(self) -> list[Class]:
        classes = self._pruned(self._by_behaviour("*", np.ones(len(self._shapes), bool)))
        for depth in (1, 2, 3):
            classes = self._by_section(classes, depth)
        later, named = np.ones(len(self._shapes), bool), []
        for pattern, members in classes:
            later &= ~members
            named.append((self._name(members, later) or pattern, members))
        return named

    def _by_behaviour(self, pattern: str, members: Mask) -> list[Class]:
        """The exceptions among these shapes, and then the class of the rest."""
        classes, members, odd = [], members.copy(), self._exceptions(members)
        for shape in np.flatnonzero(odd)[np.argsort(-self._requests[odd], kind="stable")].tolist():
            if not members[shape] or not self._room:
                continue
            agrees = self._agreeing(np.arange(len(odd)) == shape)
            # Each shape that a pattern takes wrongly needs an exception in its turn.
            gains = members * np.where(agrees, odd, -2)
            narrower = [each for each in self._wider(shape) if (members & ~self._matched(each)).any()]
            if chosen := max(narrower, key=lambda each: gains[self._matched(each)].sum(), default=None):
                self._room -= 1
                classes += self._by_behaviour(chosen, members & self._matched(chosen))
                members &= ~self._matched(chosen)
        return [*classes, (pattern, members)]

    def _pruned(self, classes: list[Class]) -> list[Class]:
        """Without those whose shapes would do as well in later classes, and any beyond the most."""
        for _, members in sorted(classes[:-1], key=lambda each: self._requests[each[1]].sum()):
            place = _place_of(members, classes)
            left, moves = members.copy(), []
            for pattern, later in classes[place + 1 :]:
                if (taken := left & self._matched(pattern)).any():
                    moves.append((later, taken))
                    left &= ~taken
            if len(classes) > MOST_CLASSES or all(
                self._agreeing(later)[taken].all() for later, taken in moves
            ):
                for later, taken in moves:
                    later |= taken
                del classes[place]
        return [each for each in classes if each[1].any()]

    def _agreeing(self, members: Mask) -> Mask:
        """The shapes that could have the time to live of these."""
        least, most = self._least[members].max(initial=0), self._most[members].min(initial=NEVER)
        return np.asarray((self._least <= max(least, most)) & (self._most >= min(least, most)))

    def _exceptions(self, members: Mask) -> Mask:
        """Those that cannot have the time to live that suits most.

        A shape that matches all the others is no exception. If its own rows leave its time to live open,
        that of the shapes with its depth and suffix decides.
        """
        voters, least, most = members, 0, NEVER
        for shape in np.flatnonzero(members & self._is_open).tolist():
            if self._matched(self._shapes[shape])[members].all():
                voters = members & (self._forms == self._forms[shape])
                least, most = self._least[shape], self._most[shape]
        ttls = np.clip(self._least[members], least, most)[:, np.newaxis]
        suits = (self._least <= ttls) & (ttls <= self._most)
        # What is left at the end should rather not be private.
        votes = (suits & voters).sum(axis=1) * np.where(ttls[:, 0], 4, 1)
        return np.asarray(members & ~suits[votes.argmax()])

    def _wider(self, shape: int) -> Iterator[str]:
        """Patterns that hold this shape, the plainest first."""
        host, path, query = self._parts[shape]
        segments = path.split("/")
        starts = ["/".join(segments[:end]) + "/" for end in range(2, len(segments))]
        paths = [each for start in starts for each in (start[:-1].rstrip("*") + "*", start + "*")]
        paths += [f"{start}*{_suffix(path)}" for start in ["/", *starts] if _suffix(path)]
        if starts and (stem := stem_of(segments[-1])):
            paths.append(f"{starts[-1]}{stem}*{_suffix(path)}")
        paths.append(path)
        paths += [f"/*/{segment}/*" for segment in segments[2:-1] if segment != "*"]
        if len(segments) > 2:
            paths.append(f"/*/{segments[-1]}")
        if query:
            first, has_two, selector = query.partition("&")
            queries = [re.sub("=.*", "=*", first), f"*{selector}" if has_two else first]
            paths += [f"{each}?{ending}" for ending in queries for each in (path, "/*", *paths)]
        yield from paths
        if host:
            yield from (host + each for each in ("/*", *paths))

    def _by_section(self, classes: list[Class], depth: int) -> list[Class]:
        """Give the busiest folders classes of their own. Only a very busy one is divided again."""
        total, names = self._requests.sum(), np.array([_section(path, depth) for _, path, _ in self._parts])
        sections = [
            (members, members & (names == name))
            for _, members in classes
            if depth == 1 or self._requests[members].sum() > _LARGE_SECTION * total
            for name in sorted(set(names[members]) - {""})
        ]
        for members, section in sorted(sections, key=lambda each: -self._requests[each[1]].sum()):
            if len(classes) >= _READABLE or self._requests[section].sum() < _SMALLEST_SECTION * total:
                break
            place = _place_of(members, classes)
            later = np.logical_or.reduce([each for _, each in classes[place:]]) & ~section
            is_part = (members & ~section).any() and self._is_distinct(names == names[section][0], depth)
            if is_part and (pattern := self._name(section, later)):
                members &= ~section
                classes.insert(place, (pattern, section))
        return classes

    def _is_distinct(self, section: Mask, depth: int) -> bool:
        """Not one of many alike, as a user's name is, whose less popular fellows have been folded."""
        paths = [path.split("/") for _, path, _ in self._parts]
        folded = {(*paths[each][:depth], "*", *paths[each][depth + 1 :]) for each in np.flatnonzero(section)}
        fellows = np.array([tuple(path) in folded for path in paths])
        return bool(4 * self._requests[fellows].sum() < self._requests[section].sum())

    def _name(self, members: Mask, later: Mask) -> str | None:
        """The plainest close pattern for these shapes that takes none from a later class."""
        parts = [self._parts[each] for each in np.flatnonzero(members)]
        hosts, paths, queries = map(set, zip(*parts, strict=True))
        host = hosts.pop() if self._has_many_hosts and len(hosts) == 1 else ""
        folded = _common({"/".join(map(_folded, path.split("/"))) for path in paths})
        # Where one script serves several kinds of page, its name alone would mislead.
        is_shared = any(
            path in paths for (_, path, _), ours in zip(self._parts, members, strict=True) if not ours
        )
        endings = [f"?{each}" for each in queries if each and is_shared and len(queries) == 1]
        for path in (re.sub(r"\*(/\*)+", "*", folded), folded, _common(paths)):
            for pattern in (host + path + ending for ending in (*endings, "")):
                matched = self._matched(pattern)
                if matched[members].all() and not matched[later].any():
                    return pattern
        return None


def family_of(shape: str) -> str:
    """What is left of a shape without its own name. Its relatives often share its time to live."""
    host, path, _ = split(shape)
    return f"{host}{path[: path.rfind('/')]}/*{_suffix(path)}"


def _place_of(members: Mask, classes: list[Class]) -> int:
    return next(place for place, (_, each) in enumerate(classes) if each is members)


def _suffix(path: str) -> str:
    found = _SUFFIX.search(path)
    return found[0] if found else ""


def _folded(segment: str) -> str:
    suffix = _suffix(segment)
    return "*" + suffix if _VARIABLE.fullmatch(segment.removesuffix(suffix)) else segment


def _section(path: str, depth: int) -> str:
    """The path up to this segment, if that is a plain word and, below the top, a folder."""
    segments = path.split("/")
    is_section = len(segments) > depth + (depth > 1) and not _VARIABLE.fullmatch(segments[depth])
    return "/".join(segments[: depth + 1]) if is_section else ""


def _common(paths: set[str]) -> str:
    """A pattern with the segments that these paths share."""
    if len(paths) == 1:
        return next(iter(paths))
    segments = [path.split("/") for path in paths]
    suffixes = {_suffix(path) for path in paths}
    star = "*" + (suffixes.pop() if len(suffixes) == 1 else "")
    if len({len(each) for each in segments}) == 1:
        *folders, names = (set(column) for column in zip(*segments, strict=True))
        stems = set(map(stem_of, names))
        last = names.pop() if len(names) == 1 else stems.pop() + star if len(stems) == 1 else star
        return "/".join([*(each.pop() if len(each) == 1 else "*" for each in folders), last])
    shared = itertools.takewhile(lambda column: len(set(column)) == 1, zip(*segments, strict=False))
    start = "/".join(column[0] for column in shared)
    if all(path.startswith(start + "/") for path in paths):
        return f"{start}/{star}"
    return start.removesuffix("*") + star
