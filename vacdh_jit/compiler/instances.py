"""Instances that compiled code makes, such as the nodes of a list. Each is a container of a single row.

The row is a tuple of the fields, whose names are the kind's `factory`. All instances of a class share a site.
"""

from vacdh_jit import kinds, sources
from vacdh_jit.compiler.builder import Builder
from vacdh_jit.compiler.runtime import collector
from vacdh_jit.compiler.values import NONE, Obstacle, Value, check_storable, fixed, integer
from vacdh_jit.kinds import INT, ITEMS, Constant, Container, Tuple
from vacdh_jit.recipes import Unassigned
from vacdh_jit.shapes import HEADER

UNASSIGNED = fixed(Unassigned)


def new(b: Builder, cls: type, names: tuple[str, ...]) -> Value:
    site = b.unit.sites.at(cls)
    # Zeros are the first member of a union, so that no field of a new instance is assigned.
    row = b.unit.sites.add(site, ITEMS, Tuple((UNASSIGNED.kind,) * len(names), tuple))
    b.unit.note_garbage(b)
    address = b.call(
        collector.new_instance, integer(len(kinds.words(row))), integer(kinds.container_bits(row))
    )
    return Value(Container(cls, site, Tuple(tuple(map(Constant, names)), tuple)), address.data)


def has_field(kind: kinds.Kind, name: str) -> bool:
    return kinds.is_instance(kind) and Constant(name) in kind.factory.items  # type: ignore[attr-defined]


def _field(b: Builder, owner: Value, name: str) -> tuple[kinds.Kind, str]:
    row, place = b.unit.sites.held(owner.kind.site, ITEMS), owner.kind.factory.items.index(Constant(name))
    assert isinstance(row, Tuple)
    first = b.load(
        INT, b.offset(b.pointer(owner.word), 8 * HEADER.index("rows")), b.unit.tag("header", "rows")
    )
    return row.items[place], b.offset(
        b.pointer(first.word), 8 * len(kinds.words(Tuple(row.items[:place], tuple)))
    )


def get(b: Builder, owner: Value, name: str) -> Value:
    return b.load(*_field(b, owner, name), b.unit.tag("rows"))


def assign(b: Builder, owner: Value, name: str, value: Value, is_checked: bool = True) -> Value:
    cls, names = owner.kind.cls, owner.kind.factory.items
    assignable = sources.assignable_fields(cls) if is_checked else None
    if assignable is not None and name not in assignable:
        raise Obstacle(
            f"{name} of a {cls.__name__} is frozen or checked, so compiled code cannot assign to it"
        )
    check_storable(value.kind, "kept in an instance")
    given = tuple(value.kind if each == Constant(name) else UNASSIGNED.kind for each in names)
    row = b.unit.sites.add(owner.kind.site, ITEMS, Tuple(given, tuple))
    b.unit.check_size(Tuple((row,), tuple))
    kind, address = _field(b, owner, name)
    b.store(b.widen(value, b.unit.sites.join(kind, value.kind)), address, b.unit.tag("rows"))
    b.effects += 1
    return NONE
