"""Memory straight from the system."""

import contextlib
import mmap


def zero_pages(size: int) -> mmap.mmap:
    """Zeros that start on a page, and cost nothing until they are written."""
    try:
        memory = mmap.mmap(-1, size + -size % mmap.PAGESIZE, access=mmap.ACCESS_COPY)
    except OSError as error:
        raise MemoryError(f"no room for {size:,} bytes of state") from error
    with contextlib.suppress(AttributeError, OSError):  # Huge pages only save time.
        memory.madvise(mmap.MADV_HUGEPAGE)
    return memory
