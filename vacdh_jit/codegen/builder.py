"""Writes the instructions of one LLVM function."""

import contextlib
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from vacdh_jit.codegen.module import Module, Place
from vacdh_jit.codegen.values import (
    CompileError,
    Unreachable,
    Value,
    example,
    fixed,
    flatten,
    rebuild,
    tuple_of,
    unusable,
)
from vacdh_jit.environment import is_checked_mode
from vacdh_jit.errors import ERROR_BITS, NeedsPythonError
from vacdh_jit.frontend import types
from vacdh_jit.frontend.shapes import BAD_ACCESSES
from vacdh_jit.frontend.types import BOOL, LONG, UNKNOWN, Tuple, Type, Union

WORD_TYPES = {"i": "i64", "c": "i64", "f": "double"}
UNCHANGING = ", !invariant.load !{}"
"""Marks a word that changes only between calls, such as an address. LLVM then hoists it out of loops."""

# In checked mode the word before a block holds its size in bytes, and is negative once the block is released.
_CHECK = f"""define internal void @check(ptr %state, i64 %block, i64 %offset, i64 %size) noinline nounwind {{
%pointer = inttoptr i64 %block to ptr
%before = getelementptr i64, ptr %pointer, i64 -1
%limit = load i64, ptr %before
%end = add i64 %offset, %size
%room = sub i64 %limit, %end
%either = or i64 %room, %offset
%any = or i64 %either, %limit
%is_bad = lshr i64 %any, 63
%counter = getelementptr i64, ptr %state, i64 {BAD_ACCESSES}
%count = load i64, ptr %counter
%more = add i64 %count, %is_bad
store i64 %more, ptr %counter
ret void
}}"""


class Builder:
    def __init__(self, unit: Module, identity: object) -> None:
        self.unit, self.identity = unit, identity
        self.place: Place | None = None
        """The author's line that is being compiled."""
        self.catch: Callable[[str], None] | None = None
        """Leads a failure to the ``except`` clause, if there is one."""
        self.path = ""
        """Names the step at hand, even within inlined calls, in the same way at every attempt."""
        self.in_runtime = self.is_plain = self.can_fail = self.is_outermost = self.makes_containers = False
        self.may_wrap = False
        """Whether the code at hand is known to need no check for overflow."""
        self.allocations = 0
        """Counts the instructions that may make a container, here or in a routine that is called."""
        self.is_settled = True
        """False once a type turns out wider than was assumed. The function must then be compiled again."""
        self.effects = 0
        """Counts the instructions that change anything that lasts."""
        self.in_any_order: set[Type] = set()
        self.fields_read: dict[Value, tuple[int, str]] = {}
        self._exits: dict[str, str] = {}
        self.variables: dict[str, str] = {}
        self.blocks: dict[str, list[str]] = {}
        self._serial = itertools.count()
        self.start(self.label())

    def label(self) -> str:
        return f"b{next(self._serial)}"

    def register(self) -> str:
        return f"%v{next(self._serial)}"

    def start(self, label: str) -> None:
        self.current, self._lines = label, self.blocks.setdefault(label, [])

    def do(self, instruction: str) -> None:
        self._lines.append(instruction)

    def let(self, instruction: str) -> str:
        self._lines.append(f"{(register := self.register())} = {instruction}")
        return register

    def fresh_path(self) -> str:
        self.path += "'"
        return self.path

    def variable(self, name: str, words: int = 1) -> str:
        """The address of words on the stack. The same name gives the same words."""
        return self.variables.setdefault(f"{name} {max(words, 1)}", f"%m{len(self.variables)}")

    def room(self, stream: types.Stream, purpose: object, typ: Type) -> str:
        """Where a generator keeps its arguments, or its variables at one of its yields."""
        return self.variable(f"{self.unit.name(stream)} {purpose}", len(types.words(typ)))

    def text(self) -> str:
        lines = [f"{at} = alloca [{name.split()[-1]} x i64]" for name, at in self.variables.items()]
        lines.append("br label %b0")
        for label, block in self.blocks.items():
            is_closed = block and block[-1].startswith(("br ", "ret ", "switch "))
            lines += f"{label}:", *block, *([] if is_closed else ["unreachable"])
        return "\n".join(lines)

    def call_intrinsic(self, returns: str, name: str, *arguments: str) -> str:
        """Call a function of LLVM or of the C library. Each argument is a type and an operand."""
        self.unit.declare(returns, name, [argument.split()[0] for argument in arguments])
        call = f"call {returns} @{name}({', '.join(arguments)})"
        return self.let(call) if returns != "void" else self.do(call) or ""  # type: ignore[func-returns-value]

    def call(self, function: Any, *arguments: Value, **keywords: Value) -> Value:
        """Call a Python function, or a `Value` that stands for one."""
        callee = function if isinstance(function, Value) else fixed(function)
        return self.unit.call(self, callee, arguments, keywords)

    def state(self, offset: int) -> str:
        return self.offset("%state", 8 * offset)

    def flag(self, condition: str) -> Value:
        """A bool from one of LLVM's conditions."""
        return Value(BOOL, (self.let(f"zext i1 {condition} to i64"),))

    def test(self, value: Value) -> str:
        return self.let(f"icmp ne i64 {value.word}, 0")

    def offset(self, pointer: str, size: int | str) -> str:
        return self.let(f"getelementptr i8, ptr {pointer}, i64 {size}") if size else pointer

    def pointer(self, word: str) -> str:
        return self.let(f"inttoptr i64 {word} to ptr")

    def address_within(self, block: Value, offset: str, size: int) -> str:
        """The address of bytes in a block of the heap. In checked mode, a stray access is counted."""
        if is_checked_mode() and size:
            self.unit.definitions["check"] = _CHECK
            self.do(f"call void @check(ptr %state, i64 {block.word}, i64 {offset}, i64 {size})")
        return self.offset(self.pointer(block.word), 0 if offset == "0" else offset)

    def load(self, typ: Type, pointer: str, note: str = "") -> Value:
        words = [
            self.let(f"load {WORD_TYPES[letter]}, ptr {self.offset(pointer, 8 * place)}{note}")
            for place, letter in enumerate(types.words(typ))
        ]
        return rebuild(typ, iter(words))

    def store(self, value: Value, pointer: str, note: str = "") -> None:
        for place, word in enumerate(self.typed(value)):
            self.do(f"store {word}, ptr {self.offset(pointer, 8 * place)}{note}")

    def typed(self, value: Value) -> list[str]:
        return [
            f"{WORD_TYPES[t]} {word}" for t, word in zip(types.words(value.type), flatten(value), strict=True)
        ]

    def fork(self, condition: str, is_rare: bool = False) -> str:
        """Go on where the condition holds, and return the label of where it does not."""
        yes, no = self.label(), self.label()
        self.do(f"br i1 {condition}, label %{yes}, label %{no}{', !prof !0' if is_rare else ''}")
        self.blocks[no] = []
        self.start(yes)
        return no

    def fail(self, status: str, can_catch: bool = True) -> NoReturn:
        """Pass on a failure, to an ``except`` clause or to the caller."""
        if self.catch and can_catch:
            self.catch(status)
        self.can_fail = True
        self.do(f"ret i64 {status}")
        raise Unreachable

    def fail_unless_zero(self, status: str) -> None:
        """Pass on the failure of a call, with the line at hand if it names none."""
        otherwise = self.fork(self.let(f"icmp ne i64 {status}, 0"), is_rare=True)
        if self.place:
            has_none = self.let(f"icmp ult i64 {status}, {1 << ERROR_BITS}")
            placed = self.let(f"or i64 {status}, {self.unit.line_bits(self.place)}")
            status = self.let(f"select i1 {has_none}, i64 {placed}, i64 {status}")
        with contextlib.suppress(Unreachable):
            self.fail(status)
        self.start(otherwise)

    def raise_value(self, error: Value) -> NoReturn:
        status, offset = self.unit.status(error.type, self.place)
        self.store(error, self.state(offset if flatten(error) else 0))
        self.fail(status)

    def throw(self, error: type[BaseException], message: str) -> NoReturn:
        self.raise_value(tuple_of([fixed(message)], error))

    def throw_if(self, condition: str, error: type[BaseException], message: str) -> None:
        status, _ = self.unit.status(tuple_of([fixed(message)], error).type, self.place)
        if not self.catch and status in self._exits:
            self.do(
                f"br i1 {condition}, label %{self._exits[status]}, label %{(no := self.label())}, !prof !0"
            )
        else:
            no = self.fork(condition, is_rare=True)
            if not self.catch:
                self._exits[status] = self.current
            with contextlib.suppress(Unreachable):
                self.fail(status)
        self.start(no)

    def throw_as(self, condition: str, function: Callable[..., Any], *arguments: Any) -> None:
        """If the condition holds, raise what this call raises. Its words differ between Python's versions."""
        try:
            function(*arguments)
        except (ArithmeticError, ValueError) as error:
            self.throw_if(condition, type(error), str(error))

    def refuse(self, advice: str, function: Callable[..., Any], *arguments: Value) -> NoReturn:
        """Raise Python's error if it too refuses arguments of these types. If not, do not compile."""
        for argument in arguments:
            if isinstance(argument.type, types.Opaque):
                raise unusable(argument.type)
        try:
            function(*(example(argument.type) for argument in arguments))
        except (TypeError, AttributeError) as error:
            self.throw(type(error), str(error))
        except (LookupError, ValueError, ArithmeticError):
            pass
        raise CompileError(advice)

    def give_up_if(self, condition: str, notice: str) -> None:
        """Stop where only Python can go on. The notice says what has happened, and how to avoid it."""
        catch, self.catch = self.catch, None
        self.throw_if(condition, NeedsPythonError, notice)
        self.catch = catch

    def choose(
        self, condition: str, yes: Callable[[], Value], no: Callable[[], Value], is_rare: bool = False
    ) -> Value:
        merge, otherwise = Merge(self), self.fork(condition, is_rare)
        merge.attempt(yes)
        self.start(otherwise)
        merge.attempt(no)
        return merge.close()[0]

    def switch(self, word: str, cases: Sequence[Callable[[], Value]]) -> Value:
        """Take the case of this index, which must exist."""
        if not cases:
            raise Unreachable
        merge, labels = Merge(self), [self.label() for _ in cases]
        table = " ".join(f"i64 {index}, label %{label}" for index, label in enumerate(labels[:-1]))
        self.do(f"switch i64 {word}, label %{labels[-1]} [{table}]")
        for label, case in zip(labels, cases, strict=True):
            self.start(label)
            merge.attempt(case)
        return merge.close()[0]

    def each_case(self, action: Callable[..., Value], *values: Value) -> Value:
        """Write the action once for each combination of the members of those values that are unions."""
        at = next((at for at, value in enumerate(values) if isinstance(value.type, Union)), None)
        if at is None:
            return action(*values)

        def case(index: int) -> Callable[[], Value]:
            return lambda: self.each_case(
                action, *values[:at], self.member(values[at], index), *values[at + 1 :]
            )

        return self.switch(values[at].word, [case(index) for index in range(len(values[at].type.members))])

    def member(self, union: Value, index: int) -> Value:
        typ, start = union.type.members[index], types.start_in(union.type, index)
        if start == 1 and typ.family == "f":
            return Value(typ, (self.let(f"bitcast i64 {union.data[1]} to double"),))
        return rebuild(typ, iter(union.data[start:]))

    def widened(self, assumed: Type, found: Type) -> Type:
        wider = self.unit.sites.join(assumed, found)
        if wider != assumed:
            self.unit.check_size(wider)
            self.is_settled = False
        return wider

    def widen(self, value: Value, typ: Type) -> Value:
        """The same value, as a type that was joined from its own."""
        if value.type == typ:
            return value
        if typ == UNKNOWN:
            return Value(UNKNOWN)
        if isinstance(value.type, Union):
            return self.each_case(lambda member: self.widen(member, typ), value)
        if isinstance(typ, Union):
            index = [types.family(member) for member in typ.members].index(types.family(value.type))
            own, start = flatten(self.widen(value, typ.members[index])), types.start_in(typ, index)
            if start == 1 and value.type.family == "f":
                own = [self.let(f"bitcast double {own[0]} to i64")]
            words = [str(index), *("0.0" if letter == "f" else "0" for letter in types.words(typ)[1:])]
            words[start : start + len(own)] = own
            return Value(typ, tuple(words))
        if isinstance(typ, Tuple):
            return Value(typ, tuple(map(self.widen, value.data, typ.items)))
        if typ == LONG:
            return Value(LONG, (value.word, self.let(f"ashr i64 {value.word}, 63")))
        return Value(typ, value.data)


class Merge:
    """A place that several paths lead to, each with a row of values."""

    def __init__(self, builder: Builder) -> None:
        self._b, self.label = builder, builder.label()
        self.edges: list[tuple[str, Sequence[Value]]] = []
        self.types: list[Type] = []
        self._words: list[str] = []

    def add(self, values: Sequence[Value]) -> None:
        """End the path at hand here."""
        self.edges.append((self._b.current, values))

    def attempt(self, action: Callable[[], Value]) -> None:
        with contextlib.suppress(Unreachable):
            self.add([action()])

    def close(self, loop_types: dict[int, Type] | None = None) -> list[Value]:
        """Go on from here. At the head of a loop, say which types later paths are known to bring."""
        b, is_loop = self._b, loop_types is not None
        if not self.edges:
            raise Unreachable
        if len(self.edges) == 1 and not is_loop:
            b.start(self.edges[0][0])
            return list(self.edges[0][1])
        merged = []
        for place, column in enumerate(zip(*(values for _, values in self.edges), strict=True)):
            typ = column[0].type
            for other in [value.type for value in column] + [(loop_types or {}).get(place, typ)]:
                typ = b.unit.sites.join(typ, other)
            self.types.append(typ)
            is_kept = not is_loop and all(value[:2] == column[0][:2] for value in column)
            fresh = (b.register() for _ in itertools.count())
            merged.append(column[0] if is_kept else rebuild(typ, fresh))
            self._words += ["" if is_kept else word for word in flatten(merged[-1])]
        letters = "".join(map(types.words, self.types))
        phis = zip(self._words, letters, strict=True)
        b.blocks[self.label] = [f"{word} = phi {WORD_TYPES[letter]}" for word, letter in phis if word]
        for label, values in self.edges:
            b.start(label)
            self.enter(values)
        b.start(self.label)
        return merged

    def enter_again(self, values: Sequence[Value], loop_types: dict[int, Type]) -> None:
        """Turn back to the head of a loop, or note in `loop_types` that it must allow for more."""
        b = self._b
        for place, (value, typ) in enumerate(zip(values, self.types, strict=True)):
            if (wider := b.widened(typ, value.type)) != typ:
                if any(isinstance(part, types.Stream) for part in types.parts(wider)):
                    raise CompileError("an iterator cannot be kept for a later turn of a loop. Make it anew")
                loop_types[place] = b.unit.sites.join(loop_types.get(place, wider), wider)
        if b.is_settled:
            self.enter(values)

    def enter(self, values: Sequence[Value]) -> None:
        """Lead the path at hand here, once the types are settled."""
        b = self._b
        given = [word for pair in zip(values, self.types, strict=True) for word in flatten(b.widen(*pair))]
        phis = b.blocks[self.label]
        for place, word in enumerate(itertools.compress(given, self._words)):
            phis[place] += f"{',' if phis[place].endswith(']') else ''} [{word}, %{b.current}]"
        b.do(f"br label %{self.label}")
