"""A small invented log, with which a newcomer can try ``vacdh advise``."""

import gzip
import os
from pathlib import Path

from trace_formats import compressing
from vacdh._output.files import StrPath, atomic_write, despite_closed_pipe

EXAMPLE_LOG = Path(__file__).with_name("example.log.gz")


def write_example_log(out: StrPath) -> int:
    """Returns the number of its lines."""
    text = gzip.decompress(EXAMPLE_LOG.read_bytes())
    with despite_closed_pipe(out), atomic_write(out) as file, compressing(file, os.fspath(out)) as packed:
        packed.write(text)
    return text.count(b"\n")
