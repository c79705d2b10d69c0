import itertools
import re
from typing import ClassVar

import attrs

from trace_formats._tables.layout import WHOLE_LINE, sample
from trace_formats._tables.sniffing import sniff
from trace_formats._tables.table import Table
from trace_formats._tables.text_format import TextFormat
from vacdh_core import Rows


@attrs.frozen
class Keys(TextFormat):
    """One key a line.

    There is one request a second, and every object has size 1. A line that starts with `#` and a space
    is a comment.
    """

    name = "keys"
    priority = -20
    delimiter = WHOLE_LINE
    columns = ("key",)
    signature: ClassVar = {"key": r"\S+"}

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        lines = [line.text for line in sample(head, WHOLE_LINE) if not line.is_comment]
        is_web_page = head.lstrip().startswith(b"<")  # what a failed download leaves
        # Almost any text could be read as keys, so a damaged table must not pass for them.
        below_titles = list(itertools.dropwhile(re.compile(r"\D.*\s").match, lines))
        like_rows = sum(bool(re.search(r"[\s,;|]", line)) for line in below_titles)
        if is_web_page or 4 * like_rows > len(below_titles) or not super().recognises(head):
            return False
        table = sniff(head, None, None, ())
        return not (table and table.header)

    def requests(self, table: Table) -> Rows:
        return Rows(table.ids("key"))
