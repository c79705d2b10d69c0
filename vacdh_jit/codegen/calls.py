"""Calls: of Python functions, which are compiled in turn, and of what the compiler knows by heart."""
# ruff: noqa: RET503 (it cannot see that Builder.refuse never returns)

import enum
import functools
import inspect
from collections.abc import Callable, Sequence
from types import FunctionType, ModuleType
from typing import Any

from vacdh_jit.codegen import conversions, instances, objects
from vacdh_jit.codegen.builder import Builder, Merge
from vacdh_jit.codegen.frame import Frame, is_generator
from vacdh_jit.codegen.values import (
    NONE,
    Bound,
    CompileError,
    Unreachable,
    Value,
    fixed,
    literal,
    name_of,
    tuple_of,
    unusable,
)
from vacdh_jit.frontend import introspection, recipes, types
from vacdh_jit.frontend.types import UNKNOWN, Constant, Stream
from vacdh_jit.runtime import functions

Intrinsic = Callable[..., Value]
_INTRINSICS: dict[types.Type, tuple[Intrinsic, bool]] = {}
_ADVICE = {
    "print": "print() needs Python. That is fine for debugging; remove it to run compiled",
    "breakpoint": "breakpoint() needs Python. That is fine for debugging; remove it to run compiled",
    "numpy.random": "NumPy's random numbers do not compile. Use cache.random, or the module random",
    "numpy": "{} does not compile. Declare arrays with state(), and fill them in a loop",
    "random": "{} does not compile. Use random, uniform, gauss, expovariate, randint, choice or sample",
    "statistics": "{} does not compile. Work it out with sum() and len()",
    "logging": "logging needs Python. That is fine for debugging; remove it to run compiled",
    "time": "{} does not compile, and would make runs differ. Use cache.now",
    "str": "text cannot be made in compiled code. Use numbers or tuples of numbers",
    "": "{} does not compile. Write it as a loop or a plain function, or call it in maintain()",
}
_CHANGES_IN_SET_ORDER = (
    "this may change something for each member of a set, as reading a defaultdict does, so the order of the "
    "set could matter. Put sorted() round the set, or keep its members as the keys of a dict"
)


def intrinsic(*functions: object, splits: bool = True) -> Callable[[Intrinsic], Intrinsic]:
    """Compile calls of these functions by hand. If it `splits`, no positional argument is a union."""

    def register(handler: Intrinsic) -> Intrinsic:
        _INTRINSICS.update({Constant(function): (handler, splits) for function in functions})
        return handler

    return register


def substitute(original: object, replacement: object) -> None:
    """Compile a function of the runtime in place of one of Python's."""
    intrinsic(original, splits=False)(lambda b, *given, **named: b.call(replacement, *given, **named))


def is_callable(callee: Value) -> bool:
    if not isinstance(callee.type, Constant):
        return True
    return callee.type in _INTRINSICS or introspection.classify(callee.type.value) != "library"


def call(b: Builder, callee: Value, arguments: Sequence[Value], keywords: dict[str, Value]) -> Value:
    typ = callee.type
    if isinstance(typ, types.Union):
        return b.each_case(lambda one: call(b, one, arguments, keywords), callee)
    if types.is_a(typ, Bound):
        return call(b, callee.data[0], [callee.data[1], *arguments], keywords)
    if types.is_a(typ, types.Closure):
        function, (_, defaults, captured) = typ.items[0].value, callee.data
        variables = _bind(b, function, arguments, keywords, defaults.data)
        return _invoke(
            b, function, variables | dict(zip(function.__code__.co_freevars, captured.data, strict=True))
        )
    if typ in _INTRINSICS:
        return _call_intrinsic(b, typ, arguments, keywords)
    if isinstance(typ, Constant) and introspection.classify(typ.value) == "function":
        return _call_function(b, typ.value, arguments, keywords)
    if isinstance(typ, Constant) and isinstance(typ.value, type):
        return _construct(b, typ.value, arguments, keywords)
    if method := objects.special(b, callee, "__call__"):
        return call(b, method, arguments, keywords)
    if isinstance(typ, types.Opaque):
        raise unusable(typ)
    if isinstance(typ, Constant) and callable(typ.value):
        raise _unknown(typ.value)
    b.refuse(
        f"{name_of(typ)} cannot be called in compiled code. Call a plain function or method",
        lambda value: value(),
        callee,
    )


def _unknown(function: Any) -> CompileError:
    name, home = getattr(function, "__name__", "this"), introspection.home_of(function)
    if not isinstance(owner := getattr(function, "__self__", None), ModuleType | type | None):
        home = introspection.home_of(type(owner))
    homes = name if home == "builtins" else home, ".".join(home.split(".")[:2]), home.partition(".")[0], ""
    return CompileError(next(_ADVICE[each] for each in homes if each in _ADVICE).format(f"{name}()"))


def _call_intrinsic(
    b: Builder, typ: Constant, arguments: Sequence[Value], keywords: dict[str, Value]
) -> Value:
    handler, splits = _INTRINSICS[typ]
    try:
        if splits:
            return b.each_case(lambda *members: handler(b, *members, **keywords), *arguments)
        return handler(b, *arguments, **keywords)
    except TypeError:
        try:
            inspect.signature(handler).bind(b, *arguments, **keywords)
        except TypeError:
            raise CompileError(
                f"{name_of(typ)}() does not compile with these arguments. "
                "Pass them by position, or write it as a loop"
            ) from None
        raise


def _construct(b: Builder, cls: type, arguments: Sequence[Value], keywords: dict[str, Value]) -> Value:
    if issubclass(cls, BaseException) and not keywords:
        return tuple_of(arguments, cls)
    if cls is not tuple and types.is_tuple_class(cls):
        return tuple_of(list(_bind(b, cls.__new__, [NONE, *arguments], keywords).values())[1:], cls)
    if isinstance(cls, enum.EnumType) and len(arguments) == 1 and not keywords:
        if cls._missing_.__func__ is not enum.Enum._missing_.__func__:  # type: ignore[attr-defined]
            raise CompileError(f"{cls.__name__}() does not compile. Use whole numbers, or a plain Enum")
        members = tuple_of(map(fixed, cls.__members__.values()))
        return b.call(functions.member_with, members, arguments[0], fixed(cls.__qualname__))
    if b.unit.is_runtime(cls):
        return tuple_of(arguments, cls)
    if introspection.classify(cls) == "library":
        raise _unknown(cls)
    if not (recipe := recipes.recipe_of(cls)):
        raise CompileError(
            f"a new {cls.__name__} cannot be made in compiled code. Use a plain class or a dataclass, "
            "with no validators or converters, or a NamedTuple with no special methods such as __lt__"
        )
    return _instantiate(b, cls, recipe, arguments, keywords)


def _instantiate(
    b: Builder, cls: type, recipe: recipes.Recipe, arguments: Sequence[Value], keywords: dict[str, Value]
) -> Value:
    made = instances.new(b, cls, recipe.names)
    if recipe.method is cls.__init__:  # type: ignore[misc]
        call(b, fixed(recipe.method), [made, *arguments], keywords)
        return made
    aliases = [alias for _, alias, *_ in recipe.parameters if alias]
    if len(arguments) > len(aliases) or not keywords.keys() <= set(aliases[len(arguments) :]):
        raise CompileError(
            f"{cls.__name__}() does not take these arguments. Check the call against its definition"
        )
    given = dict(zip(aliases, arguments, strict=False)) | keywords
    for name, alias, default, factory in recipe.parameters:
        value = given.get(alias) or (b.call(factory) if factory else objects.constant(b, default))
        if alias and value == instances.UNASSIGNED:
            raise CompileError(
                f"{cls.__name__}() needs a value for {alias}. Check the call against its definition"
            )
        instances.assign(b, made, name, value, is_checked=False)
    if recipe.method:
        b.call(recipe.method, made)
    return made


def _call_function(b: Builder, given: Any, arguments: Sequence[Value], keywords: dict[str, Value]) -> Value:
    function = introspection.plain_function(given)
    variables = _bind(b, function, arguments, keywords)
    if not hasattr(given, "py_func") or b.is_plain:
        return _invoke(b, function, variables)
    b.is_plain = True  # As when Python calls it.
    try:
        result = _invoke(
            b, function, {name: conversions.plain(b, value) for name, value in variables.items()}
        )
    finally:
        b.is_plain = False
    return conversions.plain(b, result, keeps_uint64=False)


def _bind(
    b: Builder,
    function: Any,
    arguments: Sequence[Value],
    keywords: dict[str, Value],
    defaults: Sequence[Value] = (),
) -> dict[str, Value]:
    """The function's parameters in order, each with its value."""
    code, count = function.__code__, function.__code__.co_argcount
    names = code.co_varnames[: count + code.co_kwonlyargcount]
    given = dict(zip(names[:count], arguments, strict=False))
    has_star = code.co_flags & inspect.CO_VARARGS
    if code.co_flags & (inspect.CO_VARKEYWORDS | inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR):
        raise CompileError(
            f"{function.__name__}() does not compile, as it takes ** or is async. "
            "Write a plain function that names each parameter"
        )
    if (len(arguments) > count and not has_star) or not keywords.keys() <= set(names) - given.keys():
        raise CompileError(
            f"{function.__name__}() does not take these arguments. Check the call against its definition"
        )
    given = dict(zip(reversed(names[:count]), reversed(defaults), strict=False)) | given | keywords
    own = dict(zip(reversed(names[:count]), reversed(function.__defaults__ or ()), strict=False))
    own |= function.__kwdefaults__ or {}
    if missing := [name for name in names if name not in given and name not in own]:
        raise CompileError(
            f"{function.__name__}() needs a value for {missing[0]}. Check the call against its definition"
        )
    bound = {name: given[name] if name in given else objects.captured(b, own[name]) for name in names}
    return bound | {code.co_varnames[len(names)]: tuple_of(arguments[count:])} if has_star else bound


def _invoke(b: Builder, function: FunctionType, variables: dict[str, Value]) -> Value:
    if ".0" in variables and is_generator(function):  # From Python 3.15, its caller no longer does this.
        variables = variables | {".0": objects.iterate(b, variables[".0"])}
    everything = tuple_of(variables.values())
    if is_generator(function):
        stream = Stream(b.fresh_path(), function, tuple(variables), everything.type.items)
        b.store(everything, b.room(stream, "arguments", everything.type))
        b.do(f"store i64 0, ptr {b.variable(b.unit.name(stream))}")
        return Value(stream)
    routine = None
    if not any(isinstance(part, Stream) for part in types.parts(everything.type)):
        routine = b.unit.routine(function, tuple(variables), everything.type, b.is_plain)
    if routine is None:  # An iterator, for one, lives on the stack of the function that made it.
        frame = Frame(b, function, variables)
        frame.enter()
        frame.run(b.fresh_path())
        return frame.returns.close()[0]
    out = b.variable("result", len(types.words(routine.result)))
    status = b.let(
        f"call fastcc i64 @{routine.name}({', '.join(['ptr %state', f'ptr {out}', *b.typed(everything)])})"
    )
    b.effects += routine.has_effects
    b.allocations += routine.allocates
    if routine.can_fail:
        b.fail_unless_zero(status)
    if routine.result == types.NOTHING:
        raise Unreachable
    return b.load(routine.result, out) if routine.known is None else literal(routine.known, routine.result)


def advance(b: Builder, iterator: Value, ended: Merge) -> Value:
    """The next item. Where there is none, the path leads to `ended`."""
    if iterator.type == UNKNOWN:
        otherwise = b.fork("undef")
        ended.add([])
        b.start(otherwise)
        return iterator
    return b.each_case(lambda one: _advance(b, one.type, ended), iterator)


def _advance(b: Builder, stream: Stream, ended: Merge) -> Value:
    if stream.function is None:
        return objects.advance_range(b, stream, ended)
    effects, allowed = b.effects, b.in_any_order
    source = objects.set_behind(stream)
    if source == stream and stream not in allowed:
        raise CompileError(objects.SET_ORDER)
    if source and stream.function is objects.ANY_ORDER:
        b.in_any_order = allowed | {source}
    try:
        return _resume(b, stream, ended)
    finally:
        b.in_any_order = allowed
        if source and b.effects != effects:
            raise CompileError(_CHANGES_IN_SET_ORDER)


def _leave_generator(b: Builder, outer: Callable[[str], None] | None, status: str) -> None:
    inner, b.catch = b.catch, outer
    try:
        is_stop = b.let(f"call i1 @{b.unit.matcher((StopIteration,))}(i64 {status})")
        b.throw_if(is_stop, RuntimeError, "generator raised StopIteration")
        b.fail(status)
    finally:
        b.catch = inner


def _resume(b: Builder, stream: Stream, ended: Merge) -> Value:
    """Write out a generator, which goes on from the block whose offset is on the stack."""
    state, everything = b.variable(b.unit.name(stream)), types.Tuple(stream.items, tuple)
    saved: dict[int, types.Type] = b.unit.assumptions.setdefault((b.identity, stream), {})
    offset = b.let(f"load i64, ptr {state}")
    b.do(f"store i64 -1, ptr {state}")
    given = b.load(everything, b.room(stream, "arguments", everything))
    frame, items = Frame(b, stream.function, dict(zip(stream.variables, given.data, strict=True))), Merge(b)
    for resumed, typ in [*saved.items(), (0, None)]:
        otherwise = b.fork(b.let(f"icmp eq i64 {offset}, {resumed}"))
        frame.enter(resumed, b.load(typ, b.room(stream, resumed, typ)).data if typ else None)
        b.start(otherwise)
    ended.add([])

    def on_yield(item: Value, resumed: int, row: list[Value]) -> None:
        kept = tuple_of(row)
        typ = saved[resumed] = b.widened(saved.get(resumed, types.NOTHING), kept.type)
        b.store(b.widen(kept, typ), b.room(stream, resumed, typ))
        b.do(f"store i64 {resumed}, ptr {state}")
        items.add([item])

    frame.on_yield = on_yield
    outer = b.catch
    if b.unit.is_authors(stream.function):
        b.catch = functools.partial(_leave_generator, b, outer)
    try:
        frame.run(b.unit.name(stream))
    finally:
        b.catch = outer
    ended.edges += [(label, []) for label, _ in frame.returns.edges]
    return items.close()[0]


intrinsic(super)(lambda b, cls, instance: tuple_of([cls, instance], super))
