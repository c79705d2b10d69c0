"""The passes over a log that gather all the evidence from which its site is read."""

import numpy as np
from numpy.typing import NDArray

from vacdh._traces.addresses import as_text, shortened_keys
from vacdh._traces.addresses.shapes import shapes_of
from vacdh._traces.ids.interning import Interner
from vacdh._traces.requests import RequestFile, Requests
from vacdh._traces.site.evidence.history import FETCH, HAS_OUTCOME, HIT, OLD, History
from vacdh._traces.site.evidence.notes import LogNotes
from vacdh._traces.site.evidence.parameters import ignored_parameters, parameters_of
from vacdh._traces.site.evidence.tally import LogTally
from vacdh._traces.site.lifetimes import SECOND, Lives, Retention
from vacdh._traces.times.timeline import Timeline


class Survey:
    """Of a file of requests in order of time. Times count from the first of them.

    Attributes:
        server: ``nginx``, ``varnish``, or empty for any other.
        has_status: Whether the log has times and a cache status.
        requests: How many each object has.
        sizes: Each object's first.
        keys: For each object, the one whose copy serves it; None if that is always its own.
        copies: The state in `History` of each object's copy, or of each edge's copy of it.
        objects: Whose each copy is.
        edges: Where each copy is; None if the log is one cache's.
        lives: For each shape.
        hits: Likewise.
    """

    def __init__(
        self,
        file: RequestFile,
        ids: Interner,
        notes: LogNotes,
        timeline: Timeline,
        *,
        has_times: bool,
        has_edges: bool,
    ) -> None:
        addresses = as_text(ids.names())
        self.server = _server_of(notes.logged_by, set(notes.words))
        self.tick, self.end = timeline.tick, timeline.latest - timeline.earliest
        self.step = SECOND if self.server == "nginx" else 1  # Its clock counts whole seconds.
        self.logs_refreshes = self.server == "nginx"
        self.requests, self.sizes = np.zeros((2, len(ids)), np.int64)
        was_held = self._note_firsts(file)

        self.shapes = shapes_of(addresses, self.requests)
        self.parameters = parameters_of(addresses, self.requests, self.sizes)
        self.ignored = ignored_parameters(self.parameters, addresses, self.sizes, was_held)
        self.keys = shortened_keys(self.ignored, addresses) if self.ignored else None
        self.objects = np.arange(len(ids), dtype=np.int32)
        self.edges: NDArray[np.int32] | None = None
        self._pairs = Interner() if has_edges else None
        if self._pairs is not None:
            for requests in file.read():
                self._copies_of(requests.reads())
            pairs = np.asarray(self._pairs.natural_ids(), np.int64)
            self.objects, self.edges = pairs.astype(np.int32), (pairs >> 32).astype(np.int32)

        phase, count = timeline.earliest % self.step, len(self.shapes.texts)
        history = History.of(
            self.shapes.of[self.objects], count, self.tick, self.step, phase, self.logs_refreshes
        )
        self.tally = LogTally(count)
        for requests in map(Requests.reads, file.read()):
            history.follow(requests, self._copies_of(requests))
            self.tally.add(requests, self.shapes.of[requests.objects])
        self.has_status = has_times and bool(self.tally.rows(HAS_OUTCOME).any())
        self.lives = [each if self.has_status else each[:0] for each in history.finish()]
        self.copies, self.hits = history.copies, self.tally.rows(HIT)
        self.retention = Retention.shown_by(self.lives_of(self.hits > 0), self.server, self.tick)

    def lives_of(self, shapes: NDArray[np.bool_]) -> Lives:
        return np.concatenate([self.lives[0][:0], *(self.lives[each] for each in np.flatnonzero(shapes))])

    def without_status(self, flags: int = 0) -> NDArray[np.bool_]:
        """The shapes whose rows all lack a cache status, in a log that has one; and have a fetch, or none."""
        is_alike = self.tally.rows(flags, without=(HAS_OUTCOME | FETCH) & ~flags) == self.tally.rows()
        return np.asarray(is_alike & (self.tally.rows() > 0) & self.has_status & (not self.tally.blank))

    def _note_firsts(self, file: RequestFile) -> NDArray[np.int8]:
        """Returns `was_held`, as `ignored_parameters` takes it."""
        was_held = np.full(len(self.sizes), -1, np.int8)
        for requests in map(Requests.reads, file.read()):
            objects, flags = requests.objects, requests.columns["flags"]
            new = np.flatnonzero(self.requests[objects] == 0)[::-1]
            is_late = 2 * requests.times[new] > self.end
            self.sizes[objects[new]] = requests.sizes[new]
            was_held[objects[new]] = np.where(is_late, flags[new] & (HIT | OLD) > 0, -1)
            np.add.at(self.requests, objects, 1)
            self.logs_refreshes |= bool((flags & (HIT | FETCH) == HIT | FETCH).any())
        return was_held

    def _copies_of(self, requests: Requests) -> NDArray[np.int32]:
        keys = requests.objects if self.keys is None else self.keys[requests.objects]
        if self._pairs is None:
            return keys
        return self._pairs.intern(requests.columns["edges"].astype(np.int64) << 32 | keys)[0]


def _server_of(logged_by: str, words: set[str]) -> str:
    """Several servers write the combined layout, but Varnish's words are in small letters and nginx's not."""
    is_combined = logged_by == "a web server"
    if logged_by == "Varnish" or (("Varnish" in logged_by or is_combined) and {"hit", "miss"} & words):
        return "varnish"
    its_own = {"EXPIRED", "UPDATING", *(("HIT", "MISS") if is_combined else ())}
    return "nginx" if logged_by == "nginx" or ((is_combined or not logged_by) and its_own & words) else ""
