"""``dict`` and its relatives, and ``set``."""

from collections import Counter, OrderedDict, defaultdict

from vacdh_jit.runtime.functions import freely
from vacdh_jit.runtime.primitives import (
    Missing,
    as_tuple,
    checked,
    default_factory,
    is_mapping,
    item_at,
    key_at,
    new,
    refuse,
    same,
    set_item,
)
from vacdh_jit.runtime.table import ABSENT, add, empty, find, remove, slot_at, walk


def _filled(made, source):
    if source is not Missing:
        made.update(source)
    return made


def new_dict(source=Missing):
    return _filled(new(dict), source)


def new_ordered_dict(source=Missing):
    return _filled(new(OrderedDict), source)


def new_counter(source=Missing):
    return _filled(new(Counter), source)


def new_defaultdict(factory=None, source=Missing):
    return _filled(new(defaultdict, factory), source)


def new_set(source=Missing):
    return _filled(new(set), source)


def from_keys(cls, keys, value=None):
    made = new(cls)
    for key in keys:
        made[key] = value
    return made


def _pair_at(table, slot):
    return key_at(table, slot), item_at(table, slot)


class View:
    _fields = "table", "pick"

    def __len__(self):
        return self.table.length

    def __iter__(self):
        return walk(self.table, self.pick)

    def __reversed__(self):
        return walk(self.table, self.pick, -1)


class Keys(View):
    def __contains__(self, key):
        return key in self.table


class _Table:
    def __len__(self):
        return self.length

    def __contains__(self, key):
        return find(self, key) != ABSENT

    def clear(self):
        empty(self)


class Dict(_Table):
    def __iter__(self):
        return walk(self, key_at)

    def __reversed__(self):
        return walk(self, key_at, -1)

    def __getitem__(self, key):
        slot = find(self, key)
        return self.__missing__(key) if slot == ABSENT else item_at(self, slot)

    def __missing__(self, key):
        raise KeyError(key)

    def __setitem__(self, key, item):
        slot = find(self, key)
        set_item(self, add(self, key) if slot == ABSENT else slot, item)

    def __delitem__(self, key):
        self.pop(key)

    def get(self, key, default=None):
        slot = find(self, key)
        return default if slot == ABSENT else item_at(self, slot)

    def setdefault(self, key, default=None):
        slot = find(self, key)
        if slot == ABSENT:
            slot = add(self, key)
            set_item(self, slot, default)
        return item_at(self, slot)

    def pop(self, key, default=Missing):
        slot = find(self, key)
        if slot != ABSENT:
            remove(self, slot)
            return item_at(self, slot)
        if default is Missing:
            raise KeyError(key)
        return default

    def popitem(self):
        return _pop_end(self, True)

    def keys(self):
        return Keys(self, key_at)

    def values(self):
        return View(self, item_at)

    def items(self):
        return View(self, _pair_at)

    def update(self, source):
        for key, item in source.items() if is_mapping(source) else source:
            self[key] = item

    def copy(self):
        made = new(type(self), default_factory(self)) if type(self) is defaultdict else new(type(self))
        Dict.update(made, self)
        return made


def _pop_end(table, last):
    if not table.length:
        raise KeyError(
            "dictionary is empty" if type(table) is OrderedDict else "popitem(): dictionary is empty"
        )
    key = key_at(table, slot_at(table, table.length + table.gaps - 1 if last else 0))
    return key, table.pop(key)


class Ordered(Dict):
    def popitem(self, last=True):
        return _pop_end(self, last)

    def move_to_end(self, key, last=True):
        slot = find(self, key)
        if slot == ABSENT:
            raise KeyError(key)
        if slot != slot_at(self, self.length + self.gaps - 1 if last else 0):
            kept, item = _pair_at(self, slot)
            remove(self, slot)
            set_item(self, add(self, kept, bool(last)), item)


class Defaulting(Dict):
    def __missing__(self, key):
        if default_factory(self) is None:
            raise KeyError(key)
        item = self[key] = default_factory(self)()
        return item


class Counting(Dict):
    def __missing__(self, key):
        return 0

    def __delitem__(self, key):
        self.pop(key, None)

    @checked
    def update(self, source):
        if not is_mapping(source):
            for key in source:
                self[key] += 1
        elif not self:
            Dict.update(self, source)
        else:
            for key, count in source.items():
                self[key] = count + self[key]

    def total(self):
        return sum(self.values())

    def most_common(self, n=None):
        return sorted(self.items(), key=lambda pair: pair[1], reverse=True)[
            : None if n is None else max(n, 0)
        ]


def members(iterator):
    """Marks a loop over a set. The compiler lets it run only where its order makes no difference."""
    for member in iterator:  # noqa: UP028
        yield member


def fixed_members(items):
    for member in items:  # noqa: UP028
        yield member


class Set(_Table):
    def __iter__(self):
        return members(walk(self, key_at))

    def add(self, member):
        if find(self, member) == ABSENT:
            add(self, member)

    def discard(self, member):
        slot = find(self, member)
        if slot != ABSENT:
            remove(self, slot)

    def remove(self, member):
        if member not in self:
            raise KeyError(member)
        self.discard(member)

    def update(self, items):
        for member in freely(items):
            self.add(member)

    def difference_update(self, items):
        if items is self:
            self.clear()
        for member in freely(items):
            self.discard(member)

    def copy(self):
        return set(self)

    def union(self, items):
        made = set(self)
        made.update(items)
        return made

    def difference(self, items):
        made = set(self)
        made.difference_update(items)
        return made

    def intersection(self, items):
        return set(member for member in items if member in self)  # noqa: C401

    def isdisjoint(self, items):
        return not any(member in self for member in items)

    def __ior__(self, other):
        self.update(_a_set(other))
        return self

    def __isub__(self, other):
        self.difference_update(_a_set(other))
        return self

    __or__, __sub__, __and__ = union, difference, intersection


def _a_set(other):
    if type(other) is not set:
        refuse("this operator needs a set on both sides. Use set()")
    return other


class FixedSet:
    """A frozenset or a global set, which is compiled in as a tuple of its members."""

    def __len__(self):
        return len(self)

    def __iter__(self):
        return fixed_members(as_tuple(self))


class FixedDict:
    """A global dict, which is compiled in as a tuple of its pairs."""

    def __len__(self):
        return len(self)

    def __iter__(self):
        for key, _ in as_tuple(self):
            yield key

    def __getitem__(self, wanted):
        for key, item in as_tuple(self):
            if same(key, wanted):
                return item
        raise KeyError(wanted)

    def get(self, key, default=None):
        return self[key] if key in self else default  # noqa: SIM401

    def items(self):
        return iter(as_tuple(self))
