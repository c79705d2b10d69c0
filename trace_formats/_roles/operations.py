"""The words for reads, writes and deletes in users' tables."""

import re

import numpy as np
from numpy.typing import NDArray

from trace_formats._tables.cells import classified
from trace_formats._tables.table import Table
from vacdh_core import DELETE, GET, SET

HTTP_METHODS = {"GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS", "PATCH", "CONNECT", "TRACE", "PURGE"}

_NEITHER, _UNKNOWN = -1, -2
_OPERATIONS = {
    word: operation
    for operation, words in {
        GET: "get gets getex mget hget gat gats read r lookup fetch getobject",
        SET: "set setex mset hset put write w add replace cas append prepend incr decr "
        "insert update store putobject",
        DELETE: "delete del d remove unlink invalidate purge deleteobject",
        _NEITHER: "head post options list touch expire exists ping",
    }.items()
    for word in words.split()
}


def operation_of(word: str) -> int | None:
    """A compound such as ``getChunkData`` or ``PUT_BLOCK`` does what its first word says."""
    found = re.match(r"[A-Za-z][a-z]{2,}(?=[A-Z_.:-])|[A-Z]{3,}(?=[_.:-])", word)
    return _OPERATIONS.get(word.lower(), _OPERATIONS.get(found[0].lower()) if found else None)


def _code_of(word: str) -> int:
    return _UNKNOWN if (operation := operation_of(word)) is None else operation


def operations(table: Table, name: str = "operation") -> NDArray[np.int8]:
    """`GET`, `SET` or `DELETE` for each row. Rows that do none of these are skipped."""
    codes = classified(table._columns[name], _code_of)
    table.reject(codes == _UNKNOWN, name, "is no known operation, such as get, set or delete")
    table.keep(codes != _NEITHER, "not a get, set or delete")
    return np.maximum(codes, GET).astype(np.int8)
