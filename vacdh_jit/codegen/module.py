"""All that the functions of one program share: their types, their state, and the assembly written so far."""

import contextlib
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from types import CellType, CodeType, FunctionType
from typing import Any, NamedTuple

from vacdh_jit import errors, runtime
from vacdh_jit.codegen.values import CompileError, Value
from vacdh_jit.environment import is_library
from vacdh_jit.frontend import introspection, shapes, types
from vacdh_jit.frontend.shapes import Slot
from vacdh_jit.frontend.types import Tuple, Type
from vacdh_jit.store.dependencies import Dependencies

Place = tuple[str, int]
_ROUTINE = re.compile(r'fastcc i64 @("[^"]*")')
_MOST_WORDS = 60
_FEW_LINES = 120
TOO_DEEP = "this value is too large, or nests deeper and deeper. Keep tuples short, and of one form"


class Routine(NamedTuple):
    name: str
    result: Any
    can_fail: bool
    has_effects: bool
    allocates: bool
    known: Any


def _in_use(definitions: dict[str, str]) -> list[str]:
    """Leave out unused routines, and have small ones and those with one caller inlined at the outset.

    LLVM would otherwise optimise each again within every caller up the chain, which takes twice as long.
    """
    routines = {match[1]: text for name, text in definitions.items() if (match := _ROUTINE.search(name))}
    kept = [text for name, text in definitions.items() if not _ROUTINE.search(name)]
    pending, callers = list(kept), Counter[str]()
    while pending:
        for name in _ROUTINE.findall(pending.pop().partition("\n")[2]):
            if name not in callers:
                pending.append(routines[name])
            callers[name] += 1
    inlined_lines: dict[str, int] = {}
    for name, text in routines.items():  # Each comes after those that it calls.
        heading, _, body = text.partition("\n")
        lines = body.count("\n") + sum(inlined_lines.get(callee, 0) for callee in _ROUTINE.findall(body))
        if (callers[name] == 1 or lines <= _FEW_LINES) and " noinline" not in heading:
            inlined_lines[name], text = lines, text.replace(" nounwind", " nounwind alwaysinline", 1)
        if callers[name]:
            kept.append(text)
    return kept


class Module:
    # These lead back into the modules that compile operations, so `Unit` supplies them.
    call: Callable[..., Value]
    advance: Callable[..., Value]
    is_callable: Callable[[Value], bool]
    routine: Callable[..., Routine | None]

    def __init__(self, dependencies: Dependencies, is_plain: bool) -> None:
        self._entry, self._is_plain, self._records = (
            dependencies.function,
            is_plain,
            dependencies.shape.records,
        )
        self.sites = types.Sites(dependencies.shape.sites)
        self.classes = [cls for cls, _ in self._records]
        self.fields = [dict(fields) for _, fields in self._records]
        self.place: Place = self._entry.__code__.co_filename, self._entry.__code__.co_firstlineno
        """The author's line that was compiled last."""
        self.compile_errors: dict[Place, str] = {}
        self.assumptions: dict[Hashable, dict[int, Type]] = {}
        """For the heads of loops and for generators, the types that earlier attempts have found there."""
        self._names: dict[Hashable, str] = {}
        self._templates: dict[tuple[CodeType, int], FunctionType] = {}
        self._under_way: list[FunctionType] = []
        self._begin()

    def _begin(self) -> None:
        self.outside: set[str] = set()
        self.writes_arrays = False
        self.assigned: set[tuple[int, str]] = set()
        self.definitions: dict[str, str] = {}
        self._routines: dict[Hashable, Routine | None] = {}
        self._offsets: dict[tuple[Any, ...], int] = {}
        self._size = shapes.FIRST_FREE
        self._lists: dict[str, dict[Any, int]] = {
            name: {} for name in ("errors", "places", "questions", "tags")
        }
        self._matchers: dict[tuple[type, ...], str] = {}

    @contextlib.contextmanager
    def within(self, function: FunctionType) -> Iterator[None]:
        if self._under_way.count(function) >= (
            8 if self.is_runtime(function) or not self.is_authors(function) else 4
        ):
            raise CompileError("recursion does not compile. Use a loop")
        self._under_way.append(function)
        try:
            yield
        finally:
            self._under_way.pop()

    def is_runtime(self, function: Any) -> bool:
        return str(function.__module__).startswith(runtime.__name__)

    def is_authors(self, function: FunctionType) -> bool:
        return not (is_library(function.__code__.co_filename) or introspection.is_generated(function))

    def report(self, place: Any, advice: str) -> None:
        self.compile_errors.setdefault(place or self.place, advice)

    def check_size(self, typ: Type) -> None:
        for each in typ.items if isinstance(typ, Tuple) else [typ]:
            if len(types.words(each)) > _MOST_WORDS or len(list(types.parts(each))) > 8 * _MOST_WORDS:
                raise CompileError(TOO_DEEP)

    def name(self, thing: Hashable) -> str:
        return self._names.setdefault(thing, f"n{len(self._names)}")

    def template(self, code: CodeType, scope: dict[str, Any]) -> FunctionType:
        made = FunctionType(code, scope, closure=tuple(CellType() for _ in code.co_freevars))
        return self._templates.setdefault((code, id(scope)), made)

    def reserve(self, key: tuple[Any, ...], typ: Type) -> int:
        """The offset of words in the program's state."""
        if key not in self._offsets:
            self._offsets[key] = self._size
            self._size += len(types.words(typ))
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
        flags = (errors.UNCATCHABLE if error.cls is errors.NeedsPythonError else 0) | self.line_bits(place)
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
            Slot(current(result.type), result.offset),
            [Slot(error, offsets["error", error]) for error in self._lists["errors"]],
            list(self._lists["places"]),
            list(self._lists["questions"]),
            self.writes_arrays,
        )
