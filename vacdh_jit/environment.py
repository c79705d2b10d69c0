"""What the compiler must be told of its surroundings."""

import os
from pathlib import Path

_libraries = [f"{Path(__file__).parent}{os.sep}"]


def add_library(folder: Path) -> None:
    """Say that the code in this folder serves the author's code, and is no part of it.

    An error there names the author's line that led to it. Of its classes, only those of attrs compile.
    """
    _libraries.append(f"{folder}{os.sep}")


def is_library(file: str) -> bool:
    return file.startswith(tuple(_libraries))
