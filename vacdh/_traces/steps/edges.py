"""Which node of a system logged each row: the vendor's edge location, or else the row's folder or file."""

import re
from pathlib import PurePosixPath

import numpy as np
from numpy.typing import NDArray

from trace_formats import LoggedRows, number_of
from vacdh_core import Rows

_DATE = r"(?<!\d)(19|20)\d\d[-_]?[01]\d[-_]?[0-3]\d"
_ROTATION = re.compile(rf"(?s)[-_.]?{_DATE}.*|(?<=log)[-.]\d+(\.\w+)?$|\.(gz|zst|bz2|xz|Z)$")
_DATED_FOLDERS = re.compile(rf"/((\w+=)?({_DATE}[^/]*|(19|20)\d\d(/(\w+=)?\d\d)*))(?=/|$)")


def edge_of(file: str, source: str) -> str:
    """Rotated and dated files are one node's. So are those of a folder within the source."""
    path = PurePosixPath(file.replace("\\", "/").replace("[", "/").rstrip("]"))
    root = PurePosixPath(source.replace("\\", "/"))
    if path != root and path.is_relative_to(root):
        path = path.relative_to(root)
        if folder := _DATED_FOLDERS.sub("", f"/{path.parent}").strip("/."):
            return folder
    return _DATED_FOLDERS.sub("", f"/{path.parent / (_ROTATION.sub('', path.name) or 'log')}")[1:]


class Edges:
    """Numbers them in order of first appearance.

    Attributes:
        are_logged: Whether the rows name their edge location.
    """

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        self.are_logged = False
        self._spans: dict[int, tuple[int, int]] = {}

    def of(self, rows: Rows, file: str, source: str | None) -> NDArray[np.int16] | None:
        """Given their `source`, if its files are merged by time, a row's file stands in for a logged edge."""
        if isinstance(rows, LoggedRows) and rows.edges:
            self.are_logged = True
            return rows.edges.numbered(self.numbers)
        if source is None or rows.times is None:
            return None
        files = rows.files if isinstance(rows, LoggedRows) else None
        starts = np.flatnonzero(np.diff(files.codes, prepend=-1)) if files else np.zeros(1, np.intp)
        names = [files.names[code] for code in files.codes[starts]] if files else [file]
        numbers = [number_of(edge_of(name, source), self.numbers) for name in names]
        firsts, lasts = (each.reduceat(rows.times, starts).tolist() for each in (np.minimum, np.maximum))
        for number, first, last in zip(numbers, firsts, lasts, strict=True):
            earliest, latest = self._spans.get(number, (first, last))
            self._spans[number] = min(first, earliest), max(last, latest)
        return np.repeat(np.array(numbers, np.int16), np.diff(starts, append=len(rows)))

    @property
    def are_separate_caches(self) -> bool:
        """Files that follow one another in time are taken for one cache's, whatever their names."""
        if len(self.numbers) < 2 or self.are_logged:
            return len(self.numbers) > 1
        firsts, lasts = np.array(list(self._spans.values()), float).T
        return bool((lasts - firsts).sum() > 1.2 * (lasts.max() - firsts.min()))
