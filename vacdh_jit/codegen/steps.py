"""The steps of bytecode that need no frame. Each takes the builder, the step's argument and its operands."""

from collections.abc import Callable
from typing import Any, NoReturn

from vacdh_jit import errors
from vacdh_jit.codegen import objects, operators
from vacdh_jit.codegen.builder import Builder
from vacdh_jit.codegen.values import NONE, Caught, CompileError, Value, fixed, integer, name_of, tuple_of
from vacdh_jit.frontend import types
from vacdh_jit.frontend.bytecode import NULL
from vacdh_jit.runtime import functions

_ADVICE = {
    "IMPORT": "an import does not compile. Move it to the top of the file",
    "_GLOBAL": "compiled code cannot change a global. Keep it in a field declared with state()",
    "UNPACK_EX": "unpacking with * does not compile. Name each item, or use indexes",
    "TO_TUPLE": "a tuple must have a fixed length. Write out its items, or use a list",
    "MATCH": "this pattern does not compile. Use if and elif",
    "WITH": "the with statement does not compile. Use try and finally",
    "SPECIAL": "the with statement does not compile. Use try and finally",
    "YIELD_FROM": "yield from does not compile. Use a loop",
    "DICT_": "** does not compile. Use update(), or name each argument",
    "BUILD_CLASS": "a class cannot be defined here. Move it to the top of the file",
    "DELETE_ATTR": "a field cannot be deleted. Set it to None",
}


def throw(b: Builder, error: Value) -> NoReturn:
    if types.is_a(error.type, Caught):
        b.fail(error.data[0].word)
    error = b.call(error) if isinstance(error.type, types.Constant) else error
    if not (isinstance(error.type, types.Tuple) and issubclass(error.type.cls, BaseException)):
        raise CompileError(
            f"{name_of(error.type)} cannot be raised. Raise an exception, such as ValueError(...)"
        )
    for part in list(types.parts(error.type))[1:]:
        is_text = types.is_a(part, errors.Text) or types.is_tuple(part)
        if not (is_text or isinstance(part, types.Number | types.Constant | types.Union)):
            raise CompileError(
                f"an error's message can hold numbers and text, but not {name_of(part)}. Leave that out"
            )
    b.raise_value(error)


def _matches(b: Builder, _: None, classes: Value, caught: Value) -> Value:
    wanted = classes.data if types.is_tuple(classes.type) else [classes]
    if not all(isinstance(getattr(each.type, "value", None), type) for each in wanted):
        raise CompileError("name the class of the exception here. Write except KeyError, say")
    matcher = b.unit.matcher(tuple(each.type.value for each in wanted))
    return b.flag(b.let(f"call i1 @{matcher}(i64 {caught.data[0].word})"))


def _unpack(b: Builder, count: int, value: Value) -> list[Value]:
    def items(one: Value) -> Value:
        if not types.is_tuple(one.type):
            stream = objects.iterate(b, one)
            taken = [b.call(functions.one_more, stream, integer(count), integer(at)) for at in range(count)]
            b.call(functions.no_more, stream, integer(count))
            return tuple_of(taken)
        if len(one.data) < count:
            b.throw(ValueError, f"not enough values to unpack (expected {count}, got {len(one.data)})")
        if len(one.data) > count:
            b.throw(ValueError, f"too many values to unpack (expected {count})")
        return tuple_of(one.data)

    return list(reversed(b.each_case(items, value).data))


def _filled(cls: type, method: str, size: int = 1) -> Callable[..., Value]:
    def make(b: Builder, _: None, *operands: Value) -> Value:
        container = b.call(cls)
        for at in range(0, len(operands), size):
            _add_to(b, method, *operands[at : at + size], container)
        return container

    return make


def _add_to(b: Builder, method: str, *operands: Value) -> None:
    b.call(objects.get_attribute(b, operands[-1], method), *operands[:-1])


def _dict_of_keys(b: Builder, _: None, *operands: Value) -> Value:
    pairs = zip(operands[-1].data, operands, strict=False)
    return _filled(dict, "__setitem__", 2)(b, None, *(part for pair in pairs for part in pair))


def _equip_function(b: Builder, flag: int, extra: Value, function: Value) -> Value:
    template, defaults, captured = function.data
    if flag == 2:
        raise CompileError("a keyword-only default does not compile here. Leave out the *")
    return tuple_of(
        [template, extra if flag == 1 else defaults, extra if flag == 8 else captured], types.Closure
    )


def _call_with_star(b: Builder, _: None, *operands: Value) -> Value:
    callee, *rest = (value for value in operands if value != fixed(NULL))
    if len(rest) != 1 or not types.is_tuple(rest[0].type):
        raise CompileError("only a single tuple can be passed with *. Name each argument")
    return b.call(callee, *rest[0].data)


def _format(b: Builder, conversion: Any, value: Value, form: Value | None = None) -> Value:
    return tuple_of([fixed(errors.formatted_value), value, fixed(conversion), form or fixed("")], errors.Text)


def _unknown(b: Builder, name: str, *operands: Value) -> NoReturn:
    advice = (advice for mark, advice in _ADVICE.items() if mark in name)
    raise CompileError(
        next(
            advice,
            "this kind of statement or expression does not compile. Write it with if, for and plain calls",
        )
    )


STEPS: dict[str, Callable[..., Any]] = {
    "drop": lambda b, _, value: None,
    "unary": operators.unary,
    "binary": operators.binary,
    "compare": operators.compare,
    "truth": lambda b, _, value: operators.truth(b, value),
    "negate": lambda b, _, value: operators.negate(b, value),
    "identical": lambda b, _, x, y: operators.identical(b, x, y),
    "contains": lambda b, _, item, holder: operators.contains(b, holder, item),
    "get_attribute": lambda b, name, owner: objects.get_attribute(b, owner, name),
    "set_attribute": lambda b, name, value, owner: objects.set_attribute(b, owner, name, value),
    "get_item": lambda b, _, holder, index: objects.get_item(b, holder, index),
    "set_item": lambda b, _, value, holder, index: objects.set_item(b, holder, index, value),
    "delete_item": lambda b, _, holder, index: objects.delete_item(b, holder, index),
    "iterate": lambda b, _, value: objects.iterate(b, value),
    "super": lambda b, _, callee, cls, instance: b.call(callee, cls, instance),
    "tuple": lambda b, _, *items: tuple_of(items),
    "slice": lambda b, _, *bounds: tuple_of([*bounds, NONE][:3], slice),
    "text": lambda b, _, *pieces: tuple_of([fixed(errors.joined_text), *pieces], errors.Text),
    "list": _filled(list, "append"),
    "set": _filled(set, "add"),
    "dict": _filled(dict, "__setitem__", 2),
    "dict_of_keys": _dict_of_keys,
    "add_to": _add_to,
    "format": _format,
    "matches": _matches,
    "unpack": _unpack,
    "equip_function": _equip_function,
    "call_with_star": _call_with_star,
    "unknown": _unknown,
}
