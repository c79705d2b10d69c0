"""Makes the log that ``vacdh generate --example-log`` writes. Run it with ``python -m`` to replace that."""

import gzip

from tests.library.traces.site.sites import Cache, Section, digest, nginx_line, served
from vacdh._traces.example import EXAMPLE_LOG

GONE = Section(lambda n: f"shop.test/old/{n}", 3, 0.04, "private", 0.05)
SHOP = [
    Section(lambda n: f"shop.test/assets/{digest(n)}.css", 20, 0.3, 86400, 0.02),
    Section(lambda n: f"shop.test/articles/{101 + n}", 25, 0.32, 10, 0.6, tracked=0.3),
    Section(lambda n: f"shop.test/api/stock/{n}", 15, 0.24, 3, 0.25),
    Section(lambda _: "shop.test/account", 1, 0.1, "private", 0.2),
    GONE,
]


def lines():
    """In the order in which the requests end, as nginx writes them."""
    rows = served(SHOP, Cache("nginx"), seconds=60, rate=40)
    for row in sorted(rows, key=lambda row: row.visit.time + (row.fetch or 0)):
        line = nginx_line(row) + "\n"
        yield line.replace(f" 200 {row.visit.size} ", " 404 153 ") if row.visit.section is GONE else line


if __name__ == "__main__":
    EXAMPLE_LOG.write_bytes(gzip.compress("".join(lines()).encode(), mtime=0))
