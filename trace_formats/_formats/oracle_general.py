from collections.abc import Iterator

import attrs
import numpy as np

from trace_formats._input.text import is_text
from trace_formats._records import SECOND, as_rows, first_records, read_records
from vacdh_core import Rows, TraceError, TraceFormat, TraceSource

_RECORD = np.dtype([("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next_access", "<i8")])
_NO_NEXT_ACCESS = (-1, 2**63 - 1)
_LONGEST_TRACE = 2**48


@attrs.frozen
class OracleGeneral(TraceFormat):
    """libCacheSim's binary oracleGeneral records.

    Every record is a request, at a time in whole seconds. Records of size 0, which libCacheSim skips by
    default, are kept.
    """

    name = "oracle-general"
    priority = -10  # it has no magic number

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        records = first_records(head, _RECORD)
        following = records["next_access"]
        lies_ahead = (following > np.arange(len(records))) & (following < _LONGEST_TRACE)
        is_plausible = lies_ahead | np.isin(following, _NO_NEXT_ACCESS)
        steps_back = int(np.count_nonzero(records["time"][1:] < records["time"][:-1]))
        return not is_text(head) and len(records) > 2 * steps_back and bool(is_plausible.all())

    def read(self, source: TraceSource) -> Iterator[Rows]:
        if is_text(source.head):
            raise TraceError(f"{source.name} is text, and oracle-general is binary. Leave out --format.")
        for records in read_records(source, _RECORD):
            yield as_rows(records, SECOND)
