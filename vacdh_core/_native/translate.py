"""Presents plain functions and attrs records to Numba, which knows neither."""

import inspect
import itertools
import operator
from types import CellType, FunctionType, ModuleType
from typing import Any

from numba import extending
from numba.core import types
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global, signature

from vacdh_core import _columns
from vacdh_core._native import lowering, sources, twin
from vacdh_core._native.diagnosis import unsupported
from vacdh_core._native.unit import Unit

_serial_numbers = itertools.count()


class Translator:
    """One compilation. It shares no types with another, so Numba's own memory of them cannot go stale."""

    def __init__(self) -> None:
        self.failure: tuple[FunctionType, Exception] | None = None
        """The innermost function of the latest attempt that failed."""
        self._records: dict[twin.Record, RecordType] = {}
        self._routines: dict[tuple[FunctionType, RecordType | None], Routine] = {}
        self._copies: dict[FunctionType, FunctionType] = {}
        self.unit = Unit()

    @property
    def functions(self) -> list[FunctionType]:
        return list(self._copies)

    def record(self, shape: twin.Record) -> "RecordType":
        if shape not in self._records:
            self._records[shape] = RecordType(self, shape)
        return self._records[shape]

    def routine(self, function: FunctionType, receiver: "RecordType | None" = None) -> "Routine":
        if (function, receiver) not in self._routines:
            self._routines[function, receiver] = Routine(self, function, receiver)
        return self._routines[function, receiver]

    def translated(self, function: FunctionType) -> FunctionType:
        """A copy of the function, in which all that it refers to is translated."""
        if function not in self._copies:
            code, names = function.__code__, sources.names_in(function.__code__)
            scope = {name: self._value(v, names, {}) for name, v in sources.references(function).items()}
            closure = tuple(CellType(scope[name]) for name in code.co_freevars)
            scope |= {"__name__": __name__, "__builtins__": __builtins__}
            copy = FunctionType(code, scope, function.__name__, function.__defaults__, closure)
            copy.__kwdefaults__ = function.__kwdefaults__
            self._copies[function] = copy
        return self._copies[function]

    def _value(self, value: Any, names: list[str], namespaces: dict[object, ModuleType]) -> Any:
        if value is _columns.prefetch:
            return lowering.prefetch
        kind = sources.classify(value)
        if kind == "function":
            return _Typed(self.routine(sources.plain_function(value)))
        if kind == "namespace":
            if value not in namespaces:
                stand_in = namespaces[value] = ModuleType(f"{value.__name__}_{next(_serial_numbers)}")
                for name, member in sources.members(value, names).items():
                    vars(stand_in)[name] = self._value(member, names, namespaces)
            return namespaces[value]
        return object() if kind == "opaque" else value


class _Typed:
    def __init__(self, kind: Any) -> None:
        self._numba_type_ = kind


class Routine(types.Callable, types.Dummy):
    """The type of a plain function, or of a method bound to a record."""

    def __init__(self, translator: Translator, function: FunctionType, receiver: "RecordType | None") -> None:
        self.translator, self.function, self.this = translator, function, receiver
        super().__init__(f"{function.__qualname__}#{next(_serial_numbers)}")

    def get_call_type(self, context: Any, arguments: Any, keywords: Any) -> Any:
        if self.this is not None:
            arguments = self.this, *arguments
        earlier = self.translator.failure
        try:
            call = self.translator.unit.add(self.translator.translated(self.function), arguments, keywords)
        except Exception as error:
            if self.translator.failure is earlier:
                self.translator.failure = self.function, error
            raise
        return call if self.this is None else call.as_method()

    def get_call_signatures(self) -> Any:
        return (), True

    def get_impl_key(self, call: Any) -> Any:
        return self.translator.translated(self.function), call.as_function().args


class RecordType(types.Type):
    """The type of an attrs instance: a bare pointer to its words."""

    def __init__(self, translator: Translator, shape: twin.Record) -> None:
        self.translator, self.cls, self.fields = translator, shape.cls, dict(shape.fields)
        starts = itertools.accumulate(map(twin.words_in, self.fields.values()), initial=0)
        self.starts = dict(zip(self.fields, starts, strict=False))
        # Columns of one table read the same words, so that LLVM checks an index once for them all.
        tables: dict[int, int] = {}
        for name, field in shape.fields:
            if isinstance(field, twin.Cells):
                self.starts[name] = tables.setdefault(field.table, self.starts[name])
        super().__init__(f"{shape.cls.__name__}#{next(_serial_numbers)}")

    def member(self, name: str) -> Any:
        return inspect.getattr_static(self.cls, name, None)

    def method(self, name: str) -> Routine:
        return self.translator.routine(sources.plain_function(self.member(name)), self)

    def call(self, context: Any, builder: Any, name: str, kinds: Any, values: Any) -> Any:
        """Emit a call of a method. `values` starts with the record, and `kinds` does not."""
        call = self.method(name).get_call_type(context.typing_context, kinds, {})
        return context.get_function(self.method(name), call)(builder, values)

    def type_of(self, context: Any, name: str) -> Any:
        if name in self.fields:
            return lowering.type_of(self.fields[name], self.translator.record)
        member = self.member(name)
        if isinstance(member, property):
            return self.method(name).get_call_type(context, (), {}).return_type
        if sources.classify(member) == "function" and not isinstance(member, classmethod):
            receiver = None if isinstance(member, staticmethod) else self
            return self.translator.routine(sources.plain_function(member), receiver)
        if member is not None and sources.classify(member) == "constant":
            return (
                lowering.TextType(member) if isinstance(member, str) else context.resolve_value_type(member)
            )
        raise unsupported(f"{self.cls.__name__} has no field, method or constant number called {name!r}")


extending.register_model(Routine)(extending.models.OpaqueModel)
extending.register_model(RecordType)(extending.models.OpaqueModel)


@extending.infer_getattr
class RecordAttributes(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:
        return record.type_of(self.context, name)


@extending.lower_getattr_generic(RecordType)
def _get(context: Any, builder: Any, record: RecordType, words: Any, name: str) -> Any:
    kind, member = record.type_of(context.typing_context, name), record.member(name)
    if name in record.fields:
        field = lowering.skip(builder, words, record.starts[name])
        return lowering.load(context, builder, record.fields[name], kind, field)
    if isinstance(member, property):
        return record.call(context, builder, name, (), [words])
    return words if isinstance(kind, Routine) else context.get_constant_generic(builder, kind, member)


@extending.lower_setattr_generic(RecordType)
def _set(context: Any, builder: Any, call: Any, arguments: Any, name: str) -> None:
    record, given = call.args
    if not isinstance(record.fields.get(name), twin.Scalar):
        raise unsupported(f"compiled code can assign only to fields that hold a number, and {name!r} is none")
    field = lowering.skip(builder, arguments[0], record.starts[name])
    kind = record.type_of(context.typing_context, name)
    lowering.store(context, builder, arguments[1], types.unliteral(given), kind, field)


def _honour(operation: Any, name: str) -> None:
    """Make an operation on a record call its special method."""

    @infer_global(operation)
    class Typing(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            record, *rest = map(types.unliteral, arguments)
            if isinstance(record, RecordType) and record.member(name):
                call = record.method(name).get_call_type(self.context, rest, {})
                return signature(call.return_type, record, *rest)
            return None

    @extending.lower_builtin(operation, RecordType, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return call.args[0].call(context, builder, name, call.args[1:], values)


_honour(len, "__len__")
_honour(operator.contains, "__contains__")
_honour(operator.getitem, "__getitem__")
_honour(operator.setitem, "__setitem__")


def _honour_truth(operation: Any, comparison: str) -> None:
    """A record with a length is true unless that is 0."""

    @infer_global(operation)
    class Typing(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            record = arguments[0]
            if isinstance(record, RecordType) and record.member("__len__") and not record.member("__bool__"):
                return signature(types.boolean, record)
            return None

    @extending.lower_builtin(operation, RecordType)
    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        length = call.args[0].call(context, builder, "__len__", (), values)
        return builder.icmp_signed(comparison, length, length.type(0))


_honour_truth(bool, "!=")
_honour_truth(operator.not_, "==")
