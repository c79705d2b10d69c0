import re
from typing import TYPE_CHECKING

from trace_formats._lines.line_log import LineLog
from vacdh_core import TraceSource

if TYPE_CHECKING:
    from trace_formats._lines.parts import Split


class W3c(LineLog):
    """W3C extended logs, as IIS and CloudFront write them, under a `#Fields:` line that names the columns.

    CloudFront's real-time log has no such line, and is read if it has all of the usual fields.
    """

    name = "w3c"
    priority = -1

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        start = head[:8192]
        has_header = b"#Fields:" in start and re.search(rb"(?m)^#Fields:.*\bcs-uri", start)
        return bool(has_header or _fields_without_header(start))

    def _split(self, source: TraceSource) -> "Split":
        from trace_formats._lines.w3c_sections import Sections

        return Sections(self, source, _fields_without_header(source.head)).split

    def _is_entry(self, line: str) -> bool:
        return True


def _fields_without_header(head: bytes) -> str:
    """CloudFront's usual fields, if the first line is a row of its standard log or of its real-time one."""
    fields = head[:8192].partition(b"\n")[0].split(b"\t")
    if len(fields) < 31:
        return ""
    from trace_formats._vendors.cloudfront import REAL_TIME_FIELDS, STANDARD_FIELDS

    start = b" ".join(fields[:7])
    if re.match(rb"[\d-]{10} [\d:]{8} [A-Z]{3}\d", start):
        return STANDARD_FIELDS
    found = re.match(rb"\d{10}\.\d{3} ((?:\S+ ){2,3})\d{3} \d+ [A-Z]+\b", start)
    return f"timestamp {'_ ' * found[1].count(b' ')}{REAL_TIME_FIELDS}" if found else ""
