"""One whole program. Types start narrow and widen as they must, and all is done again until none does."""

import itertools
from types import FunctionType

from vacdh_jit import errors
from vacdh_jit.codegen import calls, objects
from vacdh_jit.codegen.builder import Builder
from vacdh_jit.codegen.frame import Frame
from vacdh_jit.codegen.intrinsics import builtins, maths, memory  # noqa: F401
from vacdh_jit.codegen.module import TOO_DEEP, Module, Routine
from vacdh_jit.codegen.values import CompileError, Unreachable, check_storable, rebuild
from vacdh_jit.frontend import shapes, types
from vacdh_jit.frontend.shapes import Slot
from vacdh_jit.frontend.types import Type
from vacdh_jit.runtime import collector
from vacdh_jit.store import machine
from vacdh_jit.store.dependencies import Dependencies
from vacdh_jit.store.files import Build

_MOST_ATTEMPTS = 40


def compile_function(dependencies: Dependencies, is_plain: bool) -> Build:
    """Machine code, or the compile errors in the source. Other failures are raised, and never stored."""
    unit = Unit(dependencies, is_plain)
    try:
        assembly, layout = unit.translate()
        if unit.compile_errors:
            return Build(
                refusal="\n".join(errors.line_of(*each) for each in sorted(unit.compile_errors.items()))
            )
        return Build(machine.assemble(assembly), dependencies.dumps(layout), tuple(sorted(unit.outside)))
    except MemoryError:
        raise
    except Exception as error:
        reason = "the compiler failed on it, which is a fault in vacdh and not in your code"
        raise errors.NotCompilableError(
            f"{reason}. It had got as far as {errors.line_of(unit.place, '')[:-2]}"
        ) from error


class Unit(Module):
    call, advance = staticmethod(calls.call), staticmethod(calls.advance)
    is_callable = staticmethod(calls.is_callable)

    def translate(self) -> tuple[str, shapes.Layout]:
        for _ in range(_MOST_ATTEMPTS):
            self._begin()
            changes, result = self.sites.changes, self._write_entry()
            if changes == self.sites.changes:
                break
        else:
            self.report(self.place, TOO_DEEP)
        if any(name.startswith("PyMem_") for name in self.outside) or self._holds_containers():
            b = Builder(self, "release")
            b.call(collector.free_all)
            self._define("i64 @vacdh_release(ptr %state)", b)
        return self._assembly(), self._layout(result)

    def _holds_containers(self) -> bool:
        used = (key for key in self._offsets if key[0] == "field")
        return any("c" in types.words(self.fields[number][name]) for _, number, name in used)

    def _write_entry(self) -> Slot:
        b, result = Builder(self, "entry"), Slot(types.NONE, 0)
        b.is_plain, root = self._is_plain, rebuild(types.Record(0), iter(()))
        try:
            value = b.call(
                self._entry, *(objects.get_attribute(b, root, n) for n in self.fields[0] if n.isdigit())
            )
            check_storable(value.type, "returned to Python")
            result = Slot(value.type, self.reserve(("result",), value.type))
            b.store(value, b.state(result.offset))
        except CompileError as error:
            self.report(self.place, str(error))
        except Unreachable:
            b.start(b.label())
        self._define("i64 @vacdh_entry(ptr %state)", b)
        return result

    def _define(self, heading: str, b: Builder) -> None:
        b.do("ret i64 0")
        self.definitions[heading] = f"define {heading} nounwind {{\n{b.text()}\n}}"

    def routine(
        self, function: FunctionType, names: tuple[str, ...], given: Type, is_plain: bool
    ) -> Routine | None:
        """The function compiled for these types, or None if it must be inlined."""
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
            raise CompileError(TOO_DEEP)
        result: Type = types.NOTHING
        known = None
        if frame.returns.edges:
            (value,) = frame.returns.close()
            b.store(value, "%out")
            result, known = value.type, value.known
        else:
            b.start(b.label())
        self._routines[key] = None
        # Each use of the likes of sorted() needs a site of its own, or all their items would mix.
        is_maker = b.makes_containers and result.holds_containers and self.is_runtime(function)
        if not (is_maker or any(isinstance(part, types.Stream) for part in types.parts(result))):
            name = f'"{function.__name__}.{len(self._routines)}"'
            parameters = ", ".join(
                ["ptr dereferenceable(SIZE) %state", "ptr noalias %out", *b.typed(arguments)]
            )
            inlining = (
                " alwaysinline" if function.__name__ == "<lambda>" else getattr(function, "inlining", "")
            )
            self._define(f"internal fastcc i64 @{name}({parameters}){inlining}", b)
            self._routines[key] = Routine(
                name, result, b.can_fail, bool(b.effects), bool(b.allocations), known
            )
        return self._routines[key]
