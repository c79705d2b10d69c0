import attrs
import numpy as np

from vacdh_core import per_object, per_slot
from vacdh_jit.columns import Tables


@attrs.define
class Record:
    flag: bool = per_object(bool, True)
    key: float = per_object(float, 1.5)
    gaps: int = per_object("int16", -1, width=3)
    slots: int = per_slot()


def test_growing_keeps_values_and_gives_new_rows_their_defaults():
    record = Record()
    tables = Tables(record)
    sizes = [1, 7, 1000, 300_000, 900_000]
    for size in sizes:
        tables.grow(size)
        record.key[size - 1], record.gaps[size - 1, 2], record.slots[2 * size + 1] = size, 9, size
    last_rows = np.array(sizes) - 1
    assert np.flatnonzero(record.key.array != 1.5).tolist() == last_rows.tolist()
    assert record.key.array[last_rows].tolist() == sizes
    assert record.gaps.array[last_rows].tolist() == [[-1, -1, 9]] * 5
    assert record.slots.array[record.slots.array > 0].tolist() == sizes
    assert record.flag.array.all()


def test_reset_touches_one_row():
    record = Record()
    tables = Tables(record)
    tables.grow(2)
    for obj in range(2):
        record.flag[obj], record.key[obj], record.gaps[obj, 1] = False, 0.0, 4
    tables.reset(0)
    rows = [(record.flag[obj], record.key[obj], record.gaps[obj, 1]) for obj in range(2)]
    assert rows == [(True, 1.5, -1), (False, 0.0, 4)]
