"""One whole program. Kinds start narrow and widen as they must, and all is done again until none does."""

import contextlib
import itertools
import re
from collections import Counter
from collections.abc import Hashable, Iterator
from pathlib import Path
from types import CellType, CodeType, FunctionType
from typing import Any, NamedTuple

from vacdh_jit import errors, kinds, machine, shapes, sources
from vacdh_jit.compiler import builtins, calls, maths, memory, objects  # noqa: F401
from vacdh_jit.compiler.builder import Builder, Place
from vacdh_jit.compiler.frame import Frame
from vacdh_jit.compiler.runtime import collector
from vacdh_jit.compiler.values import DeadEnd, Obstacle, check_storable, rebuild
from vacdh_jit.kinds import Kind, Tuple
from vacdh_jit.shapes import Slot
from vacdh_jit.store import Build

_LIBRARY = str(Path(__file__).parents[1]), str(Path(__file__).parents[2] / "vacdh_core")
_ROUTINE = re.compile(r'fastcc i64 @("[^"]*")')
_MOST_ATTEMPTS = 40
_MOST_WORDS = 60
_TOO_DEEP = "this value is too large, or nests deeper and deeper. Keep tuples short, and of one form"


class Routine(NamedTuple):
    name: str
    result: Any
    can_fail: bool
    has_effects: bool
    known: Any


def compile_function(reach: sources.Reach, is_plain: bool) -> Build:
    """Machine code, or the obstacles in the source. Any other failure is raised, and so is never stored."""
    unit = Unit(reach, is_plain)
    try:
        assembly, layout = unit.translate()
        if unit.obstacles:
            return Build(refusal="\n".join(errors.line_of(*each) for each in sorted(unit.obstacles.items())))
        return Build(machine.assemble(assembly), reach.dumps(layout), tuple(sorted(unit.outside)))
    except MemoryError:
        raise
    except Exception as error:
        reason = "the compiler failed on it, which is a fault in vacdh and not in your code"
        raise errors.NotCompilableError(
            f"{reason}. It had got as far as {errors.line_of(unit.place, '')[:-2]}"
        ) from error


def _in_use(definitions: dict[str, str]) -> list[str]:
    """Leave out what void attempts have written, and have routines with one caller inlined at the outset.

    LLVM would otherwise optimise each again within every caller up the chain, which takes twice as long.
    """
    routines = {match[1]: text for name, text in definitions.items() if (match := _ROUTINE.search(name))}
    kept = [text for name, text in definitions.items() if not _ROUTINE.search(name)]
    pending, callers = list(kept), Counter[str]()
    while pending:
        for name in _ROUTINE.findall(pending.pop().partition("\n")[2]):
            pending += [routines[name]] * (name not in callers)
            callers[name] += 1
    for name, count in callers.items():
        is_inlined = count == 1 and " noinline" not in routines[name].partition("\n")[0]
        kept.append(routines[name].replace(" nounwind", " nounwind" + " alwaysinline" * is_inlined, 1))
    return kept


class Unit:
    call, advance = staticmethod(calls.call), staticmethod(calls.advance)
    is_callable = staticmethod(calls.is_callable)

    def __init__(self, reach: sources.Reach, is_plain: bool) -> None:
        self._entry, self._is_plain, self._records = reach.function, is_plain, reach.shape.records
        self.sites = kinds.Sites(reach.shape.sites)
        self.classes = [cls for cls, _ in self._records]
        self.fields = [dict(fields) for _, fields in self._records]
        self.place: Place = self._entry.__code__.co_filename, self._entry.__code__.co_firstlineno
        """The author's line that was compiled last."""
        self.obstacles: dict[Place, str] = {}
        self.assumptions: dict[Hashable, dict[int, Kind]] = {}
        """For the heads of loops and for generators, the kinds that earlier attempts have found there."""
        self._makes_garbage = False
        self._names: dict[Hashable, str] = {}
        self._templates: dict[tuple[CodeType, int], FunctionType] = {}
        self._under_way: list[FunctionType] = []
        self._begin()

    def _begin(self) -> None:
        self.outside: set[str] = set()
        self.assigned: set[tuple[int, str]] = set()
        self.definitions: dict[str, str] = {}
        self._routines: dict[Hashable, Routine | None] = {}
        self._offsets: dict[tuple[Any, ...], int] = {}
        self._size = shapes.FIRST_FREE
        self._lists: dict[str, dict[Any, int]] = {
            name: {} for name in ("errors", "places", "questions", "tags")
        }
        self._matchers: dict[tuple[type, ...], str] = {}

    def translate(self) -> tuple[str, shapes.Layout]:
        for _ in range(_MOST_ATTEMPTS):
            self._begin()
            changes, result = self.sites.changes, self._write_entry()
            if changes == self.sites.changes:
                break
        else:
            self.obstruct(self.place, _TOO_DEEP)
        if any(name.startswith("PyMem_") for name in self.outside) or self._holds_containers():
            b = Builder(self, "release")
            b.call(collector.free_all)
            self._define("i64 @vacdh_release(ptr %state)", b)
        return self._assembly(), self._layout(result)

    def _holds_containers(self) -> bool:
        used = (key for key in self._offsets if key[0] == "field")
        return any("c" in kinds.words(self.fields[number][name]) for _, number, name in used)

    def _write_entry(self) -> Slot:
        b, result = Builder(self, "entry"), Slot(kinds.NONE, 0)
        b.is_plain, root = self._is_plain, rebuild(kinds.Record(0), iter(()))
        try:
            value = b.call(
                self._entry, *(objects.get_attribute(b, root, n) for n in self.fields[0] if n.isdigit())
            )
            check_storable(value.kind, "returned to Python")
            result = Slot(value.kind, self.reserve(("result",), value.kind))
            b.store(value, b.state(result.offset))
        except Obstacle as obstacle:
            self.obstruct(self.place, str(obstacle))
        except DeadEnd:
            b.start(b.label())
        self._define("i64 @vacdh_entry(ptr %state)", b)
        return result

    def _define(self, heading: str, b: Builder) -> None:
        b.do("ret i64 0")
        self.definitions[heading] = f"define {heading} nounwind {{\n{b.text()}\n}}"

    def routine(
        self, function: FunctionType, names: tuple[str, ...], given: Kind, is_plain: bool
    ) -> Routine | None:
        """The function compiled for these kinds, or None if it must be inlined."""
        given = self.sites.current(given)
        if (key := (function, given, is_plain)) in self._routines:
            return self._routines[key]
        for _ in range(_MOST_ATTEMPTS):
            b = Builder(self, key)
            b.is_plain, b.is_outermost = is_plain, not self._under_way and function is self._entry
            arguments = rebuild(given, (b.register() for _ in itertools.count()))
            frame = Frame(b, function, dict(zip(names, arguments.data, strict=True)))
            frame.enter()
            frame.run("")
            if b.is_settled:
                break
        else:
            raise Obstacle(_TOO_DEEP)
        result: Kind = kinds.NOTHING
        known = None
        if frame.returns.edges:
            (value,) = frame.returns.close()
            b.store(value, "%out")
            result, known = value.kind, value.known
        else:
            b.start(b.label())
        self._routines[key] = None
        # Each use of the likes of sorted() needs a site of its own, or all their items would mix.
        is_maker = b.makes_containers and result.holds_containers and self.is_runtime(function)
        if not (is_maker or any(isinstance(part, kinds.Stream) for part in kinds.parts(result))):
            name = f'"{function.__name__}.{len(self._routines)}"'
            parameters = ", ".join(
                ["ptr dereferenceable(SIZE) %state", "ptr noalias %out", *b.typed(arguments)]
            )
            inlining = (
                " alwaysinline" if function.__name__ == "<lambda>" else getattr(function, "inlining", "")
            )
            self._define(f"internal fastcc i64 @{name}({parameters}){inlining}", b)
            self._routines[key] = Routine(name, result, b.can_fail, bool(b.effects), known)
        return self._routines[key]

    @contextlib.contextmanager
    def within(self, function: FunctionType) -> Iterator[None]:
        if self._under_way.count(function) >= (
            8 if self.is_runtime(function) or not self.is_authors(function) else 4
        ):
            raise Obstacle("recursion does not compile. Use a loop")
        self._under_way.append(function)
        try:
            yield
        finally:
            self._under_way.pop()

    def note_garbage(self, b: Builder) -> None:
        b.makes_containers = True
        if not self._makes_garbage:
            self._makes_garbage = True
            self.sites.changes += 1

    def collect_garbage(self, b: Builder) -> None:
        """Call this only where no variable holds a container."""
        if self._makes_garbage:
            b.call(collector.collect_if_due)

    def is_runtime(self, function: Any) -> bool:
        return str(function.__module__).startswith(collector.__package__)

    def is_authors(self, function: FunctionType) -> bool:
        return not function.__code__.co_filename.startswith(_LIBRARY)

    def obstruct(self, place: Any, advice: str) -> None:
        self.obstacles.setdefault(place or self.place, advice)

    def check_size(self, kind: Kind) -> None:
        for each in kind.items if isinstance(kind, Tuple) else [kind]:
            if len(kinds.words(each)) > _MOST_WORDS or len(list(kinds.parts(each))) > 8 * _MOST_WORDS:
                raise Obstacle(_TOO_DEEP)

    def name(self, thing: Hashable) -> str:
        return self._names.setdefault(thing, f"n{len(self._names)}")

    def template(self, code: CodeType, scope: dict[str, Any]) -> FunctionType:
        made = FunctionType(code, scope, closure=tuple(CellType() for _ in code.co_freevars))
        return self._templates.setdefault((code, id(scope)), made)

    def reserve(self, key: tuple[Any, ...], kind: Kind) -> int:
        """The offset of words in the program's state."""
        if key not in self._offsets:
            self._offsets[key] = self._size
            self._size += len(kinds.words(kind))
        return self._offsets[key]

    def number(self, listed: str, item: Hashable) -> int:
        return self._lists[listed].setdefault(item, len(self._lists[listed]))

    def tag(self, *path: object) -> str:
        """Tells LLVM that two tags never mark the same memory, unless one's path starts the other's."""
        for length in range(1, len(path) + 1):
            number = self.number("tags", path[:length])
        return f", !tbaa !{2 * number + 3}"

    def declare(self, returns: str, name: str, parameters: list[str], traits: str = "") -> None:
        self.definitions.setdefault(name, f"declare {returns} @{name}({', '.join(parameters)}) {traits}")
        if not name.startswith("llvm."):
            self.outside.add(name)

    def line_bits(self, place: Place | None) -> int:
        return (self.number("places", place) + 1) << errors.ERROR_BITS if place else 0

    def status(self, error: Tuple, place: Place | None) -> tuple[str, int]:
        """What a function returns to raise an error, and where the error's arguments go."""
        number = len(errors.RAISED_IN_PYTHON) + 1 + self.number("errors", error)
        flags = errors.UNCATCHABLE * (error.cls is errors.UnfollowedError) | self.line_bits(place)
        return str(number | flags), self.reserve(("error", error), error)

    def matcher(self, classes: tuple[type, ...]) -> str:
        return self._matchers.setdefault(classes, f"matches.{len(self._matchers)}")

    def _assembly(self) -> str:
        lines = [text.replace("(SIZE)", f"({8 * self._size})", 1) for text in _in_use(self.definitions)]
        raised = [*errors.RAISED_IN_PYTHON, *(error.cls for error in self._lists["errors"])]
        for classes, name in self._matchers.items():
            cases = [f"i32 {at}, label %yes" for at, cls in enumerate(raised, 1) if issubclass(cls, classes)]
            lines += f"define internal i1 @{name}(i64 %status) {{", "%error = trunc i64 %status to i32"
            lines += f"switch i32 %error, label %no [{' '.join(cases)}]", "yes: ret i1 1", "no: ret i1 0", "}"
        lines += '!0 = !{!"branch_weights", i32 1, i32 2000}', '!1 = !{!"memory"}'
        for path, number in (tags := self._lists["tags"]).items():
            own, parent = 2 * number + 2, 2 * tags[path[:-1]] + 2 if path[1:] else 1
            lines += f'!{own} = !{{!"{own}", !{parent}, i64 0}}', f"!{own + 1} = !{{!{own}, !{own}, i64 0}}"
        return "\n".join(lines)

    def _layout(self, result: Slot) -> shapes.Layout:
        current, offsets = self.sites.current, self._offsets
        records = [
            (
                cls,
                {
                    n: Slot(current(k), offsets["field", at, n])
                    for n, k in fields.items()
                    if ("field", at, n) in offsets
                },
            )
            for at, (cls, fields) in enumerate(zip(self.classes, self.fields, strict=True))
        ]
        return shapes.Layout(
            [(cls, frozenset(self.fields[at]), used) for at, (cls, used) in enumerate(records)],
            self.assigned,
            self.sites.frozen(),
            {key[1]: offset for key, offset in offsets.items() if key[0] == "table"},
            self._size,
            Slot(current(result.kind), result.offset),
            [Slot(error, offsets["error", error]) for error in self._lists["errors"]],
            list(self._lists["places"]),
            list(self._lists["questions"]),
        )
