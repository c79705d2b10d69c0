"""A trace parsed once and kept on disk, to be replayed any number of times."""

import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh._traces.ids.interning import Interner
from vacdh._traces.requests import BATCH_SIZE, ColumnFile, RequestFile, Requests
from vacdh._traces.site.evidence.other_rows import OtherRowFile
from vacdh._traces.summary import Summary
from vacdh._traces.treatment import Treatment
from vacdh_core import GET, NEVER, SET, Future, compiled, prefetch
from vacdh_core._driver import Batch, Held

if TYPE_CHECKING:
    from vacdh._traces.site.reading import Learnt
    from vacdh._traces.treatment.changes import Changes

_LOOKAHEAD = 16


@attrs.frozen
class Log:
    """What a log holds beside its requests. `words` are its cache statuses, by their numbers."""

    learnt: "Learnt"
    words: list[str]
    other_rows: OtherRowFile


class Spool:
    """Owns its temporary files: use it in a ``with`` block. Several threads may use it at once.

    Attributes:
        start: The copies that a run starts with, if it is `treated` so.
        notices: About its treatment.
    """

    def __init__(self, file: RequestFile, summary: Summary, ids: Interner, log: Log | None = None) -> None:
        self.summary, self.ids, self.learnt = summary, ids, log.learnt if log else None
        self.start: Held | None = None
        self.notices: list[str] = []
        self._file, self._log = file, log
        self._changes: Changes | None = None
        self._following: ColumnFile | None = None
        self._derived: dict[bool | Treatment, Spool] = {}
        self._lock = threading.Lock()

    def batches(self) -> Iterator[Batch]:
        batches = self._requests()
        if self._log and self._changes and self._changes.treatment.other_rows:
            batches = self._log.other_rows.among(batches)
        for requests in batches:
            yield requests.as_batch(self.summary.objects)

    def treated(self, treatment: Treatment) -> "Spool":
        """The same file as a run with this treatment sees it. It is closed with this spool."""
        if treatment == Treatment(ttl_ns=treatment.ttl_ns):
            return self
        from vacdh._traces.treatment.changes import Changes

        with self._lock:
            if treatment not in self._derived:
                spool = Spool(self._file, self.summary, self.ids, self._log)
                spool._changes = changes = Changes(treatment, self.ids, self.learnt)
                spool.start, spool.notices = changes.start(), changes.notices
                self._derived[treatment] = spool
            return self._derived[treatment]

    def column(self, name: str, start: int, stop: int) -> NDArray[Any]:
        """Of `Requests`, for these rows as they were read."""
        return self._file.columns[name].read(start, stop)

    def labels(self, start: int, stop: int) -> tuple[list[str] | None, list[str] | None]:
        """The class of each of these rows, and its cache status as it was logged."""
        if self._log is None:
            return None, None
        patterns = np.array([each.pattern for each in self._log.learnt.site.classes], object)
        classes = patterns[self._log.learnt.classes[self.column("objects", start, stop)]].tolist()
        if "words" not in self._file.columns:
            return classes, None
        return classes, np.array(self._log.words, object)[self.column("words", start, stop)].tolist()

    def _requests(self) -> Iterator[Requests]:
        return self._changes.applied(self._file.read()) if self._changes else self._file.read()

    def following(self) -> Iterator[NDArray[np.int64]]:
        """For each of `batches`, the index of each request's next one for the same object, or `NEVER`."""
        links = self._links()
        for start in range(0, len(self._file), BATCH_SIZE):
            yield links.read(start, min(start + BATCH_SIZE, len(self._file)))

    def future(self, with_sets: bool = False) -> Future:
        """What offline policies see. Its arrays map files, so the system may page them out.

        It holds the rows that a policy is shown: the requests, and the sets if those are stored.
        """
        if "operations" not in self._file.columns:
            return Future(self._file.columns["times"].mapped(), self._links().mapped())
        with self._lock:
            if with_sets not in self._derived:
                file = RequestFile()
                self._derived[with_sets] = Spool(file, self.summary, self.ids)
                for rows in self._requests():
                    is_shown = np.isin(rows.columns["operations"], (GET, SET) if with_sets else GET)
                    file.append(Requests(rows.times, rows.objects, rows.sizes)[is_shown])
        return self._derived[with_sets].future()

    def _links(self) -> ColumnFile:
        with self._lock:
            if self._following is None:
                self._following = _link(
                    self._file, self.summary.objects, self._changes.keys if self._changes else None
                )
            return self._following

    def close(self) -> None:
        self._file.close()
        for spool in self._derived.values():
            spool.close()
        if self._following is not None:
            self._following.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _link(file: RequestFile, object_count: int, keys: NDArray[np.int32] | None) -> ColumnFile:
    """One pass from the end, which needs 8 bytes an object."""
    links, upcoming = ColumnFile(np.int64), np.full(object_count, NEVER, np.int64)
    try:
        for start in reversed(range(0, len(file), BATCH_SIZE)):
            objects = file.columns["objects"].read(start, min(start + BATCH_SIZE, len(file)))
            following = np.empty(len(objects), np.int64)
            _link_batch(objects if keys is None else keys[objects], start, upcoming, following)
            links.write(start, following)
    except BaseException:
        links.close()
        raise
    return links


@compiled
def _link_batch(
    objects: NDArray[np.int32], start: int, upcoming: NDArray[np.int64], following: NDArray[np.int64]
) -> None:
    for row in range(len(objects) - 1, -1, -1):
        prefetch(upcoming, objects[max(row - _LOOKAHEAD, 0)])
        following[row] = upcoming[objects[row]]
        upcoming[objects[row]] = start + row
