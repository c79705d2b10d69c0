"""The functions of ``math`` and of NumPy."""

import functools
import math
from typing import Any

import numpy as np

from vacdh_jit.codegen import arrays, conversions, numbers, objects, operators
from vacdh_jit.codegen.builder import UNCHANGING, Builder
from vacdh_jit.codegen.calls import intrinsic, substitute
from vacdh_jit.codegen.values import CompileError, Value, example, fixed, integer, literal, name_of, tuple_of
from vacdh_jit.frontend import shapes, types
from vacdh_jit.frontend.types import FLOAT, INT, Array, Number
from vacdh_jit.runtime import arithmetic, ndarrays

_FROM_THE_C_LIBRARY = (
    "exp exp2 expm1 log2 log10 log1p cbrt sin cos tan asin acos atan sinh cosh tanh erf erfc pow"
)
_ASKED_OF_PYTHON = (
    "acosh asinh atanh atan2 fmod gamma lgamma hypot frexp modf ldexp gcd lcm isqrt comb perm factorial"
)
_ASKED_OF_PYTHON += " isclose degrees radians remainder nextafter ulp"
_SCALARS = "bool_ int8 int16 int32 int64 intp uint8 uint16 uint32 uint64 float32 float64"


def real(b: Builder, function: Any, *values: Value) -> list[Value]:
    values = tuple(map(operators.as_number, values))
    if not all(isinstance(value.type, Number) for value in values):
        b.refuse(
            f"{function.__name__}() needs numbers here. Call it for each item in a loop", function, *values
        )
    return [conversions.convert(b, value, FLOAT) for value in values]


def asked(function: Any, b: Builder, *values: Value) -> Value:
    """Python works it out, which is exact but takes a few microseconds."""
    real(b, function, *values)
    try:
        answer = function(*(example(value.type) for value in values))
    except (TypeError, ValueError):
        b.refuse(
            f"{function.__name__}() does not compile for these numbers. Convert them with int() or float()",
            function,
            *values,
        )
    parts = [shapes.number_type(part) for part in (answer if isinstance(answer, tuple) else [answer])]
    parts = [
        types.LONG if part == INT and any(v.type == types.LONG for v in values) else part for part in parts
    ]
    if None in parts:
        raise CompileError(
            f"{function.__name__}() does not compile for these numbers. Convert them with int() or float()"
        )
    result: Any = types.Tuple(tuple(parts), tuple) if isinstance(answer, tuple) else parts[0]
    return conversions.ask_python(b, function, result, *values)


def _from_library(function: Any, b: Builder, *values: Value) -> Value:
    if len(values) != 1 + (function is math.pow):
        raise CompileError(
            f"{function.__name__}() does not take these arguments. Check the call against its definition"
        )
    return numbers.finite_or_ask(
        b, numbers.library(b, function.__name__, *real(b, function, *values)), function, *values
    )


def _llvm(b: Builder, name: str, *values: Value) -> Value:
    return Value(
        FLOAT, (b.call_intrinsic("double", f"llvm.{name}.f64", *(f"double {x.word}" for x in values)),)
    )


@intrinsic(math.log)
def _log(b: Builder, x: Value, base: Value | None = None, /) -> Value:
    result = _from_library(math.log, b, x)
    return numbers.binary(b, "/", result, b.call(math.log, base)) if base else result


@intrinsic(math.sqrt)
def _sqrt(b: Builder, value: Value, /) -> Value:
    (x,) = real(b, math.sqrt, value)
    is_negative = b.let(f"fcmp olt double {x.word}, 0.0")
    return b.choose(is_negative, lambda: asked(math.sqrt, b, x), lambda: _llvm(b, "sqrt", x), is_rare=True)


def rounded(function: Any, b: Builder, x: Value, /) -> Value:
    if isinstance(x.type, Number) and x.type.is_numpy and not hasattr(x.type.cls, f"__{function.__name__}__"):
        if function in (round, math.trunc):
            b.refuse(
                f"{function.__name__}() does not compile for {name_of(x.type)}. Convert it with float()",
                function,
                x,
            )
        x = conversions.convert(b, x, FLOAT)
    if isinstance(x.type, Number) and x.type.family != "f":
        return conversions.as_int(b, x)
    name = "roundeven" if function is round else function.__name__
    return conversions.whole(b, _llvm(b, name, *real(b, function, x)))


def absolute(b: Builder, x: Value, /) -> Value:
    if not isinstance(x.type, Number):
        b.refuse(f"abs() does not compile for {name_of(x.type)}. Call it for each item in a loop", abs, x)
    if x.type.family == "f":
        return Value(x.type, _llvm(b, "fabs", x).data)
    if x.type.family in "ub":
        return x if x.type.is_numpy else conversions.as_int(b, x)
    may_wrap, b.may_wrap = b.may_wrap, False  # The runtime may be calling this for the author, as a key.
    is_negative = b.test(numbers.compare(b, "<", x, integer(0)))
    size = b.choose(is_negative, lambda: numbers.unary(b, "-", x), lambda: x)
    b.may_wrap = may_wrap
    return size


def _classify(function: Any, test: str, b: Builder, x: Value, /) -> Value:
    size = _llvm(b, "fabs", *real(b, function, x))
    return b.flag(b.let(f"fcmp {test} double {size.word}, {literal(math.inf, FLOAT).word}"))


def _cast(cls: type, b: Builder, x: Value, /) -> Value:
    x = operators.as_number(x)
    if not isinstance(x.type, Number):
        raise CompileError(f"{name_of(x.type)} cannot be made a {cls.__name__} here. Give it a number")
    result = conversions.as_numpy(b, x, types.number_of(cls))  # type: ignore[arg-type]
    return conversions.plain(b, result) if b.is_plain else result


def _ufunc(ufunc: np.ufunc, b: Builder, *operands: Value, out: Value | None = None) -> Value:
    inputs, outputs = list(operands[: ufunc.nin]), [*operands[ufunc.nin :], *filter(None, [out])]
    if len(inputs) == ufunc.nin and len(outputs) == 1 and isinstance(outputs[0].type, Array):
        return arrays.apply(b, ufunc, inputs, outputs[0])
    if outputs or len(inputs) != ufunc.nin or not all(isinstance(x.type, Number) for x in inputs):
        raise CompileError(
            f"{ufunc.__name__}() compiles for numbers, or with an array to write into as its last argument. "
            "Call it for each item in a loop"
        )
    try:
        dtypes = ufunc.resolve_dtypes((*map(arrays.operand_type, inputs), None))
    except TypeError as error:
        b.throw(TypeError, str(error))
    loop_types: list[Any] = [types.number_of(dtype.type) for dtype in dtypes]
    codes = "".join(dtype.char for dtype in dtypes[:-1]) + "->" + dtypes[-1].char
    if None in loop_types or codes not in ufunc.types:
        raise CompileError(
            f"{ufunc.__name__}() does not compile for these numbers. Convert them with float() first"
        )
    ready = [conversions.as_numpy(b, *pair) for pair in zip(inputs, loop_types, strict=False)]
    symbol = next((symbol for symbol, each in arrays.UFUNCS.items() if each is ufunc), None)
    if symbol and not (symbol == "**" and loop_types[0].family == "f"):
        result = numbers.binary(b, symbol, *ready)
    else:
        room = b.variable("operands", len(dtypes))
        places = [b.offset(room, 8 * at) for at in range(len(dtypes))]
        for value, place in zip(ready, places, strict=False):
            arrays.store(b, value, place, "")
        b.effects -= len(ready)
        _run_loop(b, ufunc, codes, "1", [(place, "0") for place in places])
        result = arrays.load(b, dtypes[-1], places[-1], "")
    return conversions.plain(b, result) if b.is_plain and not b.in_runtime else result


def _run_loop(b: Builder, ufunc: np.ufunc, codes: str, count: str, operands: list[tuple[str, str]]) -> None:
    """Call NumPy's own inner loop, since its last digits are not always those of the C library."""
    words = [b.let(f"ptrtoint ptr {pointer} to i64") for pointer, _ in operands]
    words += [*(stride for _, stride in operands), count]
    b.store(tuple_of(map(integer, words)), room := b.variable("loop", len(words)))
    found = []
    for table in "loop", "data":
        b.unit.outside.add(name := f"numpy.{ufunc.__name__}.{ufunc.types.index(codes)}.{table}")
        b.unit.definitions[name] = f"@{name} = external global ptr"
        found.append(b.let(f"load ptr, ptr @{name}{UNCHANGING}"))
    strides, length = b.offset(room, 8 * len(operands)), b.offset(room, 16 * len(operands))
    b.do(f"call void {found[0]}(ptr {room}, ptr {length}, ptr {strides}, ptr {found[1]})")


@intrinsic(ndarrays.pairwise_sum)
def _pairwise_sum(b: Builder, array: Value) -> Value:
    typ = array.type
    if typ.dimensions > 1 and not typ.contiguous:
        raise CompileError("the sum of such a slice does not compile. Sum its rows one by one")
    b.do(f"store i64 0, ptr {(total := b.variable('total'))}")
    operands = [(total, "0"), (b.pointer(array.word), arrays.axes(array)[-1][1]), (total, "0")]
    _run_loop(
        b,
        np.add,
        f"{typ.dtype.char}{typ.dtype.char}->{typ.dtype.char}",
        objects.get_attribute(b, array, "size").word,
        operands,
    )
    return arrays.load(b, typ.dtype, total, "")


def _by_method(name: str, b: Builder, array: Value, *rest: Value, **keywords: Value) -> Value:
    if not isinstance(array.type, Array):
        raise CompileError(
            f"np.{name}() compiles only for an array. Use a loop, or one of Python's own functions"
        )
    return b.call(objects.get_attribute(b, array, name), *rest, **keywords)


@intrinsic(np.iinfo, np.finfo)
def _limits(b: Builder, of: Value, /) -> Value:
    dtype = np.dtype(getattr(of.type, "value", object))
    if dtype.kind not in "iuf":
        raise CompileError("name a type of number here. Write np.int64, say")
    return fixed(_limits_of(dtype))


@functools.cache
def _limits_of(dtype: np.dtype[Any]) -> Any:
    return np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)


def _register(handler: Any, *functions: Any) -> None:
    for function in functions:
        intrinsic(function)(functools.partial(handler, function))


_register(_from_library, *(getattr(math, name) for name in _FROM_THE_C_LIBRARY.split()))
_register(asked, *(getattr(math, name) for name in _ASKED_OF_PYTHON.split()))
_register(rounded, math.floor, math.ceil, math.trunc)
_register(_cast, *(getattr(np, name) for name in _SCALARS.split()))
_register(
    _ufunc,
    *(
        each
        for each in vars(np).values()
        if isinstance(each, np.ufunc) and each.nout == 1 and not each.signature
    ),
)
for _function, _test in (math.isnan, "uno"), (math.isinf, "oeq"), (math.isfinite, "olt"):
    intrinsic(_function)(functools.partial(_classify, _function, _test))
for _name in "sum", "mean", "min", "max", "amin", "amax", "argmin", "argmax", "any", "all", "searchsorted":
    intrinsic(getattr(np, _name))(functools.partial(_by_method, _name.replace("am", "m")))
intrinsic(math.fabs)(lambda b, x: _llvm(b, "fabs", *real(b, math.fabs, x)))
intrinsic(math.copysign)(lambda b, x, y: _llvm(b, "copysign", *real(b, math.copysign, x, y)))
substitute(np.count_nonzero, ndarrays.count_nonzero)
substitute(np.clip, ndarrays.clip)
substitute(math.prod, arithmetic.product)
