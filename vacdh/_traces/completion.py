"""The steps that a log's requests take once they are in order of time."""

from collections.abc import Iterable, Iterator

import attrs

from vacdh._output.text import counted
from vacdh._traces.ids.interning import Interner
from vacdh._traces.numbering import Numbering, exact_sum
from vacdh._traces.requests import LEFT_OUT, Requests
from vacdh._traces.selection import PREVIEW_ROWS
from vacdh._traces.site.gaps import Gaps
from vacdh_core import GET, Rows


class Completion:
    """`note` each batch as it is read, and then take them `completed`.

    Attributes:
        preview: The first requests, if any had gaps.
    """

    def __init__(self, numbering: Numbering, ids: Interner) -> None:
        self.notices: list[str] = []
        self.preview: list[Rows] = []
        self._numbering, self._ids = numbering, ids
        self._latencies, self._sizes = Gaps("latencies"), Gaps("sizes")

    def note(self, requests: Requests) -> Requests:
        self._latencies.note(requests, len(self._ids))
        if self._numbering.may_have_parts:
            self._sizes.note(requests, len(self._ids))
        return requests

    def completed(self, batches: Iterable[Requests]) -> Iterator[Requests]:
        numbering, objects = self._numbering, len(self._ids)
        if not numbering.has_gaps:
            yield from batches
            return
        self._settle(objects)
        for requests in batches:
            numbering.log.follow(requests, objects, numbering.selection.timeline.tick)
            latencies = requests.latencies if self._latencies.is_known else None
            requests = attrs.evolve(requests, latencies=latencies, hit_waits=None)
            if latencies is not None:
                self._latencies.fill(requests)
            if self._sizes.count:
                self._sizes.fill(requests)
                numbering.bytes += exact_sum(_reads(requests).sizes)
            if not self.preview and len(first := _reads(requests)[:PREVIEW_ROWS]):
                times = first.times + numbering.selection.timeline.earliest
                names = [self._ids.name(number) for number in first.objects.tolist()]
                is_timed = numbering.selection.is_timed
                self.preview = [Rows(names, times if is_timed else None, first.sizes, first.latencies)]
            yield requests

    def _settle(self, objects: int) -> None:
        if self._latencies.is_known and self._latencies.count:
            _, guessed = self._latencies.settle(objects)
            median = (
                f", or for the {counted(guessed, 'object')} never fetched the median of all"
                if guessed
                else ""
            )
            self.notices.append(
                f"In {counted(self._latencies.count, 'row')} no fetch shows a latency, as in a hit. "
                f"Each takes that of its object's latest fetch{median}."
            )
        elif self._latencies.count:
            self.notices.append("No row shows how long a fetch takes, so --latency applies.")
        if self._sizes.count:
            firsts, guessed = self._sizes.settle(objects)
            self._numbering.bytes, self._numbering.distinct_bytes = 0, exact_sum(firsts)
            if guessed:
                self.notices.append(
                    f"Warning: the log shows no complete response for {counted(guessed, 'object')}. Each "
                    "takes the size of its largest part, which may be far too small, or else the median size."
                )


def _reads(requests: Requests) -> Requests:
    is_kept = requests.objects != LEFT_OUT
    return requests[is_kept if requests.operations is None else is_kept & (requests.operations == GET)]
