"""Steps through one function, with types in place of values."""

import builtins
import contextlib
import inspect
from collections.abc import Callable, Sequence
from types import CodeType, FunctionType
from typing import Any

from vacdh_jit import errors
from vacdh_jit.codegen import garbage, objects, operators, steps, terms
from vacdh_jit.codegen.builder import Builder, Merge
from vacdh_jit.codegen.values import (
    NONE,
    UNSET,
    Caught,
    CompileError,
    Unreachable,
    Value,
    fixed,
    integer,
    tuple_of,
)
from vacdh_jit.frontend import bytecode, introspection, types
from vacdh_jit.frontend.bytecode import NULL, Step
from vacdh_jit.frontend.types import UNKNOWN

_STALE = Value(types.Opaque("lambda or generator whose variables have changed since it was made"))


class Frame:
    """A state of the frame is a row: the stack, then those variables that may yet be read, by name."""

    def __init__(self, b: Builder, function: FunctionType, given: dict[str, Value]) -> None:
        self._b, self._function, self._code = b, function, function.__code__
        self._blocks = bytecode.blocks_of(self._code)
        self._rank = {offset: rank for rank, offset in enumerate(self._blocks)}
        self._heads = {
            target
            for offset, block in self._blocks.items()
            for target in block.successors
            if self._rank[target] <= self._rank[offset]
        }
        self._enclosed = {
            name: v for name, v in introspection.enclosed(function).items() if name not in given
        }
        self._first = next(iter(given.values()), NONE)
        self._waiting: dict[int, Merge] = {}
        self._loops: dict[int, Merge] = {}
        self._stack: list[Any] = []  # Values, or terms.
        self._variables: dict[str, Any] = dict(given)
        self._given = list(given.values())
        self._garbage: garbage.Scope | None = None
        self._allocations: dict[int, int] = {}
        self._keeps_products = b.unit.is_authors(function) and not b.is_plain
        self._yielded: Value | None = None
        self._path = ""
        self.returns = Merge(b)
        self.on_yield: Callable[[Value, int, list[Value]], None] | None = None

    def enter(self, offset: int = 0, row: Sequence[Value] | None = None) -> None:
        """Lead the path at hand to a block, with the frame's present state unless another is given."""
        row = self._row(offset) if row is None else row
        if offset in self._loops:
            if self._garbage and self._b.allocations > self._allocations[offset]:
                self._garbage.collect_if_due(row, self._given)
            self._loops[offset].enter_again(row, self._loop_types(offset))
        else:
            self._waiting.setdefault(offset, Merge(self._b)).add(row)

    def run(self, path: str) -> None:
        b, self._path = self._b, path
        before = b.place, b.catch, b.path, b.in_runtime, b.may_wrap
        is_outermost, b.is_outermost = b.is_outermost, False
        b.in_runtime = b.unit.is_runtime(self._function)
        b.may_wrap = not getattr(self._function, "checks_overflow", not b.in_runtime)
        # A generator's loop cannot collect, as it does not know what its consumer holds.
        if self._heads and not is_generator(self._function):
            self._garbage = garbage.Scope(b, is_outermost)
        with b.unit.within(self._function):
            try:
                while self._waiting:
                    with contextlib.suppress(Unreachable):
                        self._run_block(min(self._waiting, key=self._rank.__getitem__), before[1])
            finally:
                b.place, b.catch, b.path, b.in_runtime, b.may_wrap = before

    def _row(self, offset: int, depth: int | None = None) -> list[Value]:
        names = sorted(self._blocks[offset].needed)
        row = [*self._stack[:depth], *(self._variables.get(name, UNSET) for name in names)]
        return [self._passed_on(each) if isinstance(each, terms.Term) else each for each in row]

    def _passed_on(self, operand: terms.Operand) -> Value:
        return (terms.passed_on if self._keeps_products else terms.checked)(self._b, operand)

    def _loop_types(self, offset: int) -> dict[int, types.Type]:
        return self._b.unit.assumptions.setdefault((self._b.identity, self._path, self._code, offset), {})

    def _run_block(self, offset: int, outer_catch: Callable[[str], None] | None) -> None:
        b, block, merge = self._b, self._blocks[offset], self._waiting.pop(offset)
        row = merge.close(self._loop_types(offset) if offset in self._heads else None)
        depth = len(row) - len(block.needed)
        self._stack, self._variables = row[:depth], dict(zip(sorted(block.needed), row[depth:], strict=True))
        if offset in self._heads:
            self._loops[offset], self._allocations[offset] = merge, b.allocations
        b.catch = (lambda status: self._catch(block, status)) if block.handler else outer_catch
        is_authors = b.unit.is_authors(self._function)
        for index, step in enumerate(block.steps):
            if is_authors and step.line:
                b.place = b.unit.place = self._code.co_filename, step.line
            b.path = f"{self._path}/{offset}.{index}"
            height = len(self._stack) - step.pops
            operands, self._stack[height:] = self._stack[height:], []
            try:
                self._do(step, operands)
            except CompileError as error:
                self._pass_over(step, operands, height, error, b.place if is_authors else b.unit.place)
            except (IndexError, AttributeError, ValueError):
                if not b.unit.compile_errors:  # Otherwise it has met what a compile error left behind.
                    raise
                self._pass_over(step, [Value(UNKNOWN)], height, CompileError(), None)

    def _do(self, step: Step, operands: list[Any]) -> None:
        b = self._b
        if step.name in terms.STEPS and not b.may_wrap:
            self._stack.append(terms.STEPS[step.name](b, step.argument, *operands))
            return
        if terms.Term in map(type, operands):
            operands = self._without_terms(step, operands)
        if own := getattr(self, f"_{step.name}_step", None):
            result = own(step, *operands)
        else:
            result = steps.STEPS[step.name](b, step.argument, *operands)
        if step.pushes:
            self._stack += result if isinstance(result, list) else [result]

    def _without_terms(self, step: Step, operands: list[Any]) -> list[Any]:
        b = self._b
        if step.name == "store" and step.argument not in self._code.co_cellvars:
            return operands
        if step.name in ("return", "tuple"):
            return [self._passed_on(each) for each in operands]
        if step.name == "set_item" and b.is_plain and isinstance(operands[0], terms.Term):
            array = operands[1].type
            if isinstance(array, types.Array) and array.dtype.kind == "u":  # It keeps only the low bits.
                operands = [terms.wrapped(b, operands[0], types.INT), *operands[1:]]
        return [terms.settled(b, each) for each in operands]

    def _pass_over(
        self, step: Step, operands: list[Value], height: int, why: CompileError, place: object
    ) -> None:
        """Note the compile error, unless it only follows from an earlier one, and go on to look for more."""
        involved = [self._stack[-step.argument[0]]] if step.name == "next" else operands
        if not any(part == UNKNOWN for value in involved for part in types.parts(value.type)):
            self._b.unit.report(place or (self._code.co_filename, step.line), str(why))
        self._b.start(self._b.label())
        self._stack[height:] = [Value(UNKNOWN)] * step.pushes
        if step.name in ("return", "raise", "jump"):
            raise Unreachable
        if step.name == "branch":
            self._branch(self._b.flag("undef"), step)
        elif step.name == "next":
            self._stack[-step.argument[0]] = Value(UNKNOWN)
            self._next_step(step)

    def _catch(self, block: bytecode.Block, status: str) -> None:
        b, handler = self._b, block.handler
        assert handler
        can_catch = b.fork(b.let(f"icmp ne i64 {b.let(f'and i64 {status}, {errors.UNCATCHABLE}')}, 0"))
        with contextlib.suppress(Unreachable):
            b.fail(status, can_catch=False)
        b.start(can_catch)
        caught = [NONE] * handler.pushes_place + [tuple_of([integer(status)], Caught)]
        row = self._row(handler.target, handler.depth)
        self.enter(handler.target, [*row[: handler.depth], *caught, *row[handler.depth :]])
        raise Unreachable

    def _constant_step(self, step: Step) -> Value:
        if step.argument is NULL or isinstance(step.argument, CodeType):
            return fixed(step.argument)
        return objects.constant(self._b, step.argument)

    def _global_step(self, step: Step) -> Value:
        name, scope = step.argument, self._function.__globals__
        scope = scope if name in scope else vars(builtins)
        if name not in scope:
            raise CompileError(f"{name} is not defined. Check its spelling, or define it before the run")
        return objects.constant(self._b, scope[name], name)

    def _capture_step(self, step: Step) -> Any:
        if step.argument in self._enclosed:
            return objects.captured(self._b, self._enclosed[step.argument], step.argument)
        return self._variables.get(step.argument, UNSET)

    def _load_step(self, step: Step) -> Any:
        def checked(value: Value) -> Value:
            if value.type == UNSET.type:
                what = (
                    f"cannot access local variable {step.argument!r} where it is not associated with a value"
                )
                self._b.throw(
                    NameError if step.argument in self._code.co_freevars else UnboundLocalError, what
                )
            return value

        value = self._capture_step(step)
        if UNSET.type in types.members(value.type):
            value = self._variables[step.argument] = self._b.each_case(checked, value)
        return value

    def _store_step(self, step: Step, value: Value) -> None:
        name = step.argument
        if name in self._code.co_freevars:
            raise CompileError(
                "a variable of the enclosing function cannot be changed. Use a loop, or a field"
            )
        self._variables[name] = value
        if name in self._code.co_cellvars:  # Closures hold copies of their variables.
            self._variables = {k: _STALE if _captures(v, name) else v for k, v in self._variables.items()}
            if any(_captures(held, name) for held in self._stack):
                raise CompileError(f"{name} changes while a lambda or generator uses it. Use another name")

    def _delete_step(self, step: Step) -> None:
        self._load_step(step)
        self._store_step(step, UNSET)

    def _copy_step(self, step: Step) -> None:
        self._stack.append(self._stack[-step.argument])

    def _swap_step(self, step: Step) -> None:
        self._stack[-1], self._stack[-step.argument] = self._stack[-step.argument], self._stack[-1]

    def _jump_step(self, step: Step) -> None:
        yielded, self._yielded = self._yielded, None
        if yielded and self.on_yield:
            self.on_yield(yielded, step.target, self._row(step.target))
        else:
            self.enter(step.target)
        raise Unreachable

    def _branch_step(self, step: Step, value: Value) -> None:
        self._branch(operators.truth(self._b, value), step)

    def _branch(self, truth: Value, step: Step) -> None:
        b = self._b
        if truth.known is None:
            otherwise = b.fork(b.let(f"icmp {'ne' if step.argument else 'eq'} i64 {truth.word}, 0"))
            self.enter(step.target)
            b.start(otherwise)
        elif truth.known == step.argument:
            self._jump_step(step)

    def _next_step(self, step: Step) -> None:
        b, ended, items = self._b, Merge(self._b), Merge(self._b)
        depth, keeps_iterator = step.argument
        items.attempt(lambda: b.unit.advance(b, self._stack[-depth], ended))
        stack = self._stack
        with contextlib.suppress(Unreachable):
            ended.close()
            self._stack = [*stack, NONE] if keeps_iterator else stack[:-1]
            self.enter(step.target)
        self._stack = stack + items.close()

    def _yield_step(self, step: Step, value: Value) -> Value:
        if any(block.handler and step in block.steps for block in self._blocks.values()):
            raise CompileError("yield within try does not compile. Move it after the try")
        self._yielded = value
        return NONE

    def _return_step(self, step: Step, value: Value) -> None:
        self.returns.add([value])
        raise Unreachable

    def _raise_step(self, step: Step, *operands: Value) -> None:
        handled = [value for value in self._stack if types.is_a(value.type, Caught)]
        if not (operands or handled):
            raise CompileError("there is no exception to raise again. Name the one to raise")
        self._b.each_case(lambda error: steps.throw(self._b, error), operands[0] if operands else handled[-1])

    _reraise_step = _raise_step

    def _call_step(self, step: Step, *operands: Value) -> Value:
        *given, names = (value for value in operands if value != fixed(NULL))
        if given == [fixed(super)]:
            given += [self._capture_step(Step("", "__class__")), self._first]
        count = len(given) - len(names.data)
        keywords = {name.type.value: value for name, value in zip(names.data, given[count:], strict=True)}
        try:
            return self._b.unit.call(self._b, given[0], given[1:count], keywords)
        except CompileError as error:
            if not self._b.unit.is_callable(given[0]):  # Whatever the arguments are.
                self._b.unit.report(self._b.place, str(error))
            raise

    def _make_function_step(self, step: Step, *operands: Value) -> Value:
        *extras, code = operands
        template = self._b.unit.template(code.type.value, self._function.__globals__)
        made = tuple_of([fixed(template), tuple_of([]), tuple_of([])], types.Closure)
        for flag, extra in zip((f for f in (1, 2, 4, 8) if f & step.argument), extras, strict=False):
            made = steps.STEPS["equip_function"](self._b, flag, extra, made)
        return made


def is_generator(function: FunctionType) -> bool:
    return bool(function.__code__.co_flags & inspect.CO_GENERATOR)


def _captures(value: Value, name: str) -> bool:
    for part in types.parts(value.type):
        function = part.items[0].value if types.is_a(part, types.Closure) else getattr(part, "function", None)
        if function and name in function.__code__.co_freevars:
            return True
    return False
