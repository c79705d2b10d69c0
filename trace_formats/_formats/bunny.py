from trace_formats._lines.line_log import LineLog
from trace_formats._vendors._vendor import Vendor


class Bunny(LineLog):
    """The request logs of Bunny CDN, with a `|` between the fields. They have no durations."""

    name = "bunny"
    priority = -1
    signature = r"[A-Z_-]+\|\d{3}\|\d{13}\|\d+\|\d+\|[^|]*\|[^|]*\|https?://"
    pattern = "$cache|$status|$timestamp|$bytes|$_|$_|$_|$url|$edge|$_"
    # https://docs.bunny.net/cdn/logging
    vendor = Vendor(
        name="Bunny", start="timestamp", url="url", status="status", size="bytes", cache="cache", site="edge"
    )
    _mark = "|"
