"""Instances that compiled code makes, such as the nodes of a list. Each is a container of a single row.

The row is a tuple of the fields, whose names are the type's `factory`. All instances of a class share a site.
"""

from vacdh_jit.codegen.builder import Builder
from vacdh_jit.codegen.values import NONE, CompileError, Value, check_storable, fixed, integer
from vacdh_jit.frontend import introspection, types
from vacdh_jit.frontend.recipes import Unassigned
from vacdh_jit.frontend.shapes import HEADER
from vacdh_jit.frontend.types import INT, ITEMS, Constant, Container, Tuple
from vacdh_jit.runtime import collector

UNASSIGNED = fixed(Unassigned)


def new(b: Builder, cls: type, names: tuple[str, ...]) -> Value:
    site = b.unit.sites.at(cls)
    # Zeros are the first member of a union, so that no field of a new instance is assigned.
    row = b.unit.sites.add(site, ITEMS, Tuple((UNASSIGNED.type,) * len(names), tuple))
    b.allocations += 1
    b.makes_containers = True
    address = b.call(
        collector.new_instance, integer(len(types.words(row))), integer(types.container_bits(row))
    )
    return Value(Container(cls, site, Tuple(tuple(map(Constant, names)), tuple)), address.data)


def has_field(typ: types.Type, name: str) -> bool:
    return types.is_instance(typ) and Constant(name) in typ.factory.items  # type: ignore[attr-defined]


def _field(b: Builder, owner: Value, name: str) -> tuple[types.Type, str]:
    row, place = b.unit.sites.held(owner.type.site, ITEMS), owner.type.factory.items.index(Constant(name))
    assert isinstance(row, Tuple)
    first = b.load(INT, header(b, owner, "rows"), b.unit.tag("header", "rows"))
    skipped, size = (
        8 * len(types.words(Tuple(part, tuple))) for part in (row.items[:place], row.items[place : place + 1])
    )
    return row.items[place], b.address_within(first, str(skipped), size)


def header(b: Builder, container: Value, name: str) -> str:
    """The address of a word in the header of any container."""
    return b.address_within(container, str(8 * HEADER.index(name)), 8)


def get(b: Builder, owner: Value, name: str) -> Value:
    return b.load(*_field(b, owner, name), b.unit.tag("rows"))


def assign(b: Builder, owner: Value, name: str, value: Value, is_checked: bool = True) -> Value:
    cls, names = owner.type.cls, owner.type.factory.items
    assignable = introspection.assignable_fields(cls) if is_checked else None
    if assignable is not None and name not in assignable:
        raise CompileError(
            f"{name} of a {cls.__name__} is frozen or checked, so compiled code cannot assign to it. "
            "Make a new one, or use a plain dataclass"
        )
    check_storable(value.type, "kept in an instance")
    given = tuple(value.type if each == Constant(name) else UNASSIGNED.type for each in names)
    row = b.unit.sites.add(owner.type.site, ITEMS, Tuple(given, tuple))
    b.unit.check_size(Tuple((row,), tuple))
    typ, address = _field(b, owner, name)
    b.store(b.widen(value, b.unit.sites.join(typ, value.type)), address, b.unit.tag("rows"))
    b.effects += 1
    return NONE
