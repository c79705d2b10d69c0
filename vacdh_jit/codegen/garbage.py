"""Where compiled code frees its garbage: at the end of each turn of a loop that makes containers."""

from collections.abc import Iterator, Sequence

from vacdh_jit.codegen.builder import Builder
from vacdh_jit.codegen.values import Value, flatten, integer
from vacdh_jit.environment import is_checked_mode
from vacdh_jit.frontend import shapes, types
from vacdh_jit.frontend.types import INT, Stream, Tuple
from vacdh_jit.runtime import collector

_FEWEST_WORDS = 1 << 13  # Garbage this small stays in the processor's cache.


class Scope:
    """One call of a function. It frees only what was made during the call, so its callers' values are safe.

    Each scope counts the words made since its own last collection. Otherwise an inner loop would always be
    first, and what it has to leave would never be freed.
    """

    def __init__(self, b: Builder, is_outermost: bool) -> None:
        self._b, self._is_outermost = b, is_outermost
        self._count = b.variable(f"{b.register()} allocated")
        b.store(integer(0) if is_outermost else self._read(shapes.ALLOCATED), self._count)
        self._last_old = integer(0) if is_outermost else self._read(shapes.NEWEST)

    def _read(self, offset: int) -> Value:
        return self._b.load(INT, self._b.state(offset), self._b.unit.tag("state"))

    def collect_if_due(self, held: Sequence[Value], arguments: Sequence[Value]) -> None:
        b, tag = self._b, self._b.unit.tag("state")
        made = b.let(f"sub i64 {self._read(shapes.ALLOCATED).word}, {b.load(INT, self._count).word}")
        allowed = b.let(f"add i64 {self._read(shapes.LIMIT).word}, {_FEWEST_WORDS}")
        after = b.fork(b.let(f"icmp sgt i64 {made}, {0 if is_checked_mode() else allowed}"), is_rare=True)
        # A caller may go on with a generator that it has passed here.
        streams = {part for value in (*held, *arguments) for part in self._streams(value.type)}
        rooms = [room for stream in sorted(streams, key=b.unit.name) for room in self._rooms(stream)]
        roots = [
            word
            for value in (*held, *rooms)
            for word, letter in zip(flatten(value), types.words(value.type), strict=True)
            if letter == "c"
        ]
        first = b.unit.reserve(("roots", len(roots)), Tuple((INT,) * len(roots), tuple))
        for at, word in enumerate(roots, first):
            b.store(integer(word), b.state(at), tag)
        effects = b.effects
        b.call(collector.collect, self._last_old, integer(first), integer(len(roots)))
        b.effects = effects
        if self._is_outermost:
            b.store(integer(0), b.state(shapes.ALLOCATED), tag)
        b.store(self._read(shapes.ALLOCATED), self._count)
        b.do(f"br label %{after}")
        b.start(after)

    def _saved(self, stream: Stream) -> dict[int, types.Type]:
        return self._b.unit.assumptions.get((self._b.identity, stream), {})

    def _streams(self, typ: types.Type) -> Iterator[Stream]:
        for part in types.parts(typ):
            if isinstance(part, Stream) and part.function:
                yield part
                for row in self._saved(part).values():
                    yield from self._streams(row)

    def _rooms(self, stream: Stream) -> Iterator[Value]:
        """All that a generator keeps. Some words are stale, which the collector allows for."""
        for purpose, typ in ("arguments", Tuple(stream.items, tuple)), *self._saved(stream).items():
            if typ.holds_containers:
                yield self._b.load(typ, self._b.room(stream, purpose, typ))
