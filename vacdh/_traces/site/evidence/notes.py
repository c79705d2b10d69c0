"""What is kept of a log for the reading of its site."""

import attrs
import numpy as np
from numpy.typing import NDArray

from trace_formats import LoggedRows
from vacdh._traces.requests import Requests, grown
from vacdh._traces.site.evidence.other_rows import OtherRowFile
from vacdh_core import PRIVATE


class LogNotes:
    """What is noted of a log's rows while they are read.

    Attributes:
        shows_site: Whether any row has a cache status, or a logged duration.
        logged_by: The server or the vendor whose log it is.
        words: The number of each cache status.
        stated_ttls: What the log has stated for each object, or -1.
    """

    def __init__(self, is_always_read: bool) -> None:
        self._is_always_read = is_always_read
        self.shows_site, self.logged_by, self.words = False, "", {"": 0}
        self.stated_ttls = np.zeros(0, np.int64)
        self.other_rows = OtherRowFile()

    def carried(self, requests: Requests, rows: LoggedRows) -> Requests:
        """The requests with what their log says of them."""
        self.logged_by = rows.server or self.logged_by
        if rows.flags is None:
            return requests
        if rows.waits is None and not (self._is_always_read or (rows.flags & rows.HAS_OUTCOME).any()):
            return requests
        self.shows_site = True
        if rows.stated_ttls is not None:
            self._note_stated(requests.objects, np.where(requests.objects < 0, -1, rows.stated_ttls))
        words = rows.words.numbered(self.words) if rows.words else None
        return attrs.evolve(requests, flags=rows.flags, waits=rows.waits, words=words)

    def _note_stated(self, objects: NDArray[np.int32], ttls: NDArray[np.int64]) -> None:
        """The longest counts, since a hit may log only what is left of it."""
        self.stated_ttls = grown(self.stated_ttls, int(objects.max()) + 1, -1)
        private = objects[ttls == PRIVATE]
        self.stated_ttls[private[self.stated_ttls[private] == -1]] = PRIVATE
        np.maximum.at(self.stated_ttls, objects[ttls >= 0], ttls[ttls >= 0])
