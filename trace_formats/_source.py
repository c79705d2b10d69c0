"""What a format reads from and reports to."""

import collections
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO, TypeVar, cast

import attrs

from trace_formats._input.text import Blocks
from trace_formats._left_out import MUCH, LeftOut
from trace_formats._logged import OtherRows
from vacdh_core import TraceError, TraceSource

BAD_ROW = "bad row"

_Memory = TypeVar("_Memory")
_MAX_NOTICES = 20
SKIP_BAD_ADVICE = "Correct the row, or pass --skip-bad."


@attrs.define
class Account:
    """What became of the rows of one trace, over all its files."""

    skip_bad: bool
    seed: int
    wants_writes: bool = False
    wants_ttls: bool = False
    wants_footprints: bool = False
    used_seed: bool = False
    skipped: collections.Counter[str] = attrs.field(factory=collections.Counter)
    notices: list[str] = attrs.field(factory=list)
    left_out: LeftOut = attrs.field(factory=LeftOut)
    lines: Any = ()
    """Of the rows that a text format is about to yield, in their order."""
    memory: dict[type, Any] = attrs.field(factory=dict)
    """See `remembered`."""
    unmet: dict[str, str] = attrs.field(factory=dict)
    """See `require`."""
    located: Callable[[str], str] = str
    """Where small files are read as one, gives a message the real files and lines."""
    on_other_rows: Callable[[OtherRows], None] | None = None
    """Is told of a log's rows that are no requests, but reached the origin."""

    def notice(self, message: str) -> None:
        # Many details must not crowd out a warning.
        is_warning = message.startswith("Warning: ")
        count = sum(each.startswith("Warning: ") == is_warning for each in self.notices)
        message = self.located(message) if count < _MAX_NOTICES else "Further notices are not shown."
        if message not in self.notices:
            self.notices.append(message)

    def warnings(self, kept: int) -> list[str]:
        """About the rows that were left out, once they are so many that the results may mislead."""
        warnings, bad = self.left_out.warnings(), self.skipped[BAD_ROW]
        if bad > 1 and bad > MUCH * (bad + kept):
            warnings.append(
                f"Warning: {bad:,} bad rows are left out, and only {kept:,} are kept. The results describe "
                "what is left, which may not be like the whole trace."
            )
        return warnings


@attrs.frozen
class Source:
    """The implementation of `vacdh_core.TraceSource`."""

    name: str
    head: bytes
    stream: BinaryIO
    account: Account

    @property
    def seed(self) -> int:
        self.account.used_seed = True
        return self.account.seed

    @property
    def wants_writes(self) -> bool:
        return self.account.wants_writes

    @property
    def wants_ttls(self) -> bool:
        return self.account.wants_ttls

    @property
    def wants_footprints(self) -> bool:
        return self.account.wants_footprints

    def place(self, line: int) -> str:
        """The file and the line, for a message that is given later."""
        return self.account.located(f"{self.name}, line {line}")

    def lines(self) -> Iterator[tuple[int, str]]:
        blocks = Blocks(self.name, self.stream)
        for block in blocks:
            for line in block.decode("utf-8", "surrogateescape").split("\n")[:-1]:
                yield blocks.line, line.rstrip("\r")
                blocks.line += 1

    def skip(self, reason: str, count: int = 1) -> None:
        if count:
            self.account.skipped[reason] += int(count)

    def reject(self, place: str, problem: str) -> None:
        if not self.account.skip_bad:
            raise TraceError(f"{self.name}, {place}: {problem}. {SKIP_BAD_ADVICE}")
        if BAD_ROW not in self.account.skipped:
            self.notice(f"Bad rows are left out. The first is in {self.name}, {place}: {problem}.")
        self.skip(BAD_ROW)

    def notice(self, message: str) -> None:
        self.account.notice(message)


def remembered(source: TraceSource, kind: type[_Memory]) -> _Memory:
    """The one instance of a class that all the files of a trace share, so that they are read alike."""
    memory = cast(Source, source).account.memory
    if kind not in memory:
        memory[kind] = kind()
    return cast(_Memory, memory[kind])


def require(source: TraceSource, what: str, is_met: bool, problem: str) -> None:
    """For an option that need fit only a part of a trace. If it fits none, the reading ends in `problem`."""
    unmet = cast(Source, source).account.unmet
    unmet[what] = "" if is_met or unmet.get(what) == "" else problem
