"""Memory straight from the system."""

import contextlib
import mmap
import platform
import sys
from typing import Any

# Without MAP_NORESERVE, Linux refuses a mapping larger than memory even if it is never touched.
_NO_RESERVE = getattr(mmap, "MAP_NORESERVE", 0x4000 if platform.machine() in ("x86_64", "aarch64") else 0)
_PRIVATE: dict[str, Any] = (
    {"flags": mmap.MAP_PRIVATE | _NO_RESERVE} if sys.platform == "linux" else {"access": mmap.ACCESS_COPY}
)


def zero_pages(size: int, huge_pages: bool = True) -> mmap.mmap:
    """Zeros that start on a page, and cost nothing until they are written."""
    try:
        memory = mmap.mmap(-1, size + -size % mmap.PAGESIZE, **_PRIVATE)
    except OSError as error:
        raise MemoryError(f"no room for {size:,} bytes of state") from error
    with contextlib.suppress(AttributeError, OSError):  # Huge pages only save time.
        if huge_pages:
            memory.madvise(mmap.MADV_HUGEPAGE)
    return memory
