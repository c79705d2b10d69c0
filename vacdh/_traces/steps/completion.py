"""The steps that a log's requests take once they are in order of time."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh._output.text import counted, listed
from vacdh._traces.gaps import Gaps
from vacdh._traces.ids.interning import Interner
from vacdh._traces.requests import RequestFile, Requests
from vacdh._traces.site.records import Logged, Site
from vacdh._traces.steps.numbering import Numbering, exact_sum
from vacdh._traces.steps.selection import PREVIEW_ROWS
from vacdh_core import Rows

if TYPE_CHECKING:
    from vacdh._traces.site.reading import Learnt, SiteReading


class Completion:
    """`note` each batch as it is read, and then take them `completed`.

    Attributes:
        preview: The first requests, if any had gaps.
        learnt: What the log shows of its site, if it has a cache status or durations.
    """

    def __init__(self, numbering: Numbering, ids: Interner) -> None:
        self.notices: list[str] = []
        self.preview: list[Rows] = []
        self.learnt: Learnt | None = None
        self.logged: Logged | None = None
        self._numbering, self._ids = numbering, ids
        self._latencies, self._sizes = Gaps("latencies"), Gaps("sizes")

    def note(self, requests: Requests) -> Requests:
        self._latencies.note(requests, len(self._ids))
        if self._numbering.has_gaps:
            self._sizes.note(requests, len(self._ids), counts_values=self._numbering.may_have_parts)
        return requests

    def completed(self, batches: Iterable[Requests]) -> Iterator[Requests]:
        numbering = self._numbering
        if not numbering.has_gaps:
            yield from batches
            return
        with contextlib.closing(RequestFile()) as file:
            reading = None
            if numbering.log.shows_site:
                for requests in batches:
                    file.append(requests)
                reading, batches = self._read_site(file), file.read()
            self._settle(reading)
            yield from map(self._filled, batches)

    def _read_site(self, file: RequestFile) -> "SiteReading":
        # Other traces start sooner without these.
        from vacdh._traces.site.reading import SiteReading
        from vacdh._traces.site.survey import Survey

        notes, selection = self._numbering.log, self._numbering.selection
        survey = Survey(
            file,
            self._ids,
            notes,
            selection.timeline,
            has_times=selection.keeps_own_times,
            has_edges=selection.edges.are_separate_caches,
        )
        return SiteReading(survey, notes)

    def _filled(self, requests: Requests) -> Requests:
        selection = self._numbering.selection
        if self._latencies.is_known:
            self._latencies.fill(requests)
        else:
            requests = attrs.evolve(requests, latencies=None)
        if self._sizes.count:
            self._sizes.fill(requests)
            self._numbering.bytes += exact_sum(requests.reads().sizes)
        if not self.preview and len(first := requests.reads()[:PREVIEW_ROWS]):
            times = first.times + selection.timeline.earliest if selection.is_timed else None
            names = [self._ids.name(number) for number in first.objects.tolist()]
            self.preview = [Rows(names, times, first.sizes, first.latencies)]
        return requests

    def _settle(self, reading: "SiteReading | None") -> None:
        groups = (reading.survey.shapes.of, reading.class_of) if reading else None
        latencies: NDArray[np.int64] | None = None
        sizes: NDArray[np.int64] | None = None
        if self._latencies.is_known:
            latencies, guessed = self._latencies.settle(len(self._ids), groups)
            whose = "its class" if reading else "all"
            median = f", or for the {counted(guessed, 'object')} never fetched the median of {whose}"
            if self._latencies.count:
                self.notices.append(
                    f"In {counted(self._latencies.count, 'row')} no fetch shows a latency, as in a hit. "
                    f"Each takes that of its object's latest fetch{median if guessed else ''}."
                )
        elif self._latencies.count:
            self.notices.append("Warning: no row shows how long a fetch takes, so --latency applies.")
        if self._sizes.count:
            sizes, guessed = self._sizes.settle(len(self._ids), groups)
            self._numbering.bytes, self._numbering.distinct_bytes = 0, exact_sum(sizes)
            if guessed and (self._sizes.is_known or sizes.max() > 1):
                self.notices.append(
                    f"Warning: the log shows no complete response for {counted(guessed, 'object')}. Each "
                    "takes the size of its largest part, which may be far too small, or else the median size."
                )
        if reading:
            selection = self._numbering.selection
            self.learnt = reading.learnt(latencies, sizes)
            self.logged = reading.survey.tally.result(selection.is_timed and selection.has_own_times)
            if ignored := self.learnt.site.ignored_parameters:
                self.notices.append(f"The server seems to leave {listed(ignored)} out of its key.")
            if self.learnt.site.has_status and not self.learnt.site.counts_all_fetches:
                self.notices.append(_hidden_refreshes(self.learnt.site, reading.survey.end / 1e9))


def _hidden_refreshes(site: Site, seconds: float) -> str:
    """A busy page is always refreshed within its grace period, and so never shows its expiry."""
    vague = [
        each.pattern
        for each in sorted(site.classes, key=lambda each: -each.hits)
        if each.hits and each.certainty not in ("sure", "logged") and each.ttl_range[0] < seconds / 2
    ]
    warning = (
        "Warning: this server does not log the refreshes that it makes in the background, so the logged "
        "fetches are a lower bound."
    )
    if vague:
        warning += (
            f" The simulated ones may be far too few as well, if the time to live of {listed(vague)} is "
            "shorter than it seems. If you know it, give it with --rule."
        )
    return warning
