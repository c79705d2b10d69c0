"""The advice for a terminal. What does not fit a screen is left to the page and the JSON."""

import itertools
import shlex
from collections.abc import Iterator

from vacdh._analyses.advice.views import sentences, tables
from vacdh._analyses.advice.views.sentences import Document
from vacdh._output.tables import GAP, WIDTH, Block, Grid, Paragraph, Verbatim

_MOST_CLASSES = 6
_ROOM_FOR_NAMES, _SHORTEST_ADDRESS = 36, 13
"""In letters: what the figures leave of a line for a pattern and an address, and the least worth showing."""


def screen(advice: Document) -> Iterator[Block]:
    fit = advice["fit"]
    yield Paragraph(sentences.conclusion(advice), "bold red" if fit["holds"] is False else "bold")
    yield Paragraph(sentences.present(advice))
    if advice["classes"]:
        yield from (GAP, _by_class(advice))
    yield from map(Paragraph, _by_cause(advice))
    if changes := [each for each in advice["changes"] if each["verdict"] != "not needed"]:
        yield from (GAP, tables.change_grid(advice, changes), GAP)
        for number, change in enumerate(changes, 1):
            cost = sentences.cost_of(change, with_setting=change["verdict"] == "recommended")
            options = _options_beyond(change.get("errors", change)["command"], fit["command"])
            if len(line := f"{number}. {cost} [{options}]") <= WIDTH:
                yield Paragraph(line, "dim")
            else:
                yield from (Paragraph(f"{number}. {cost}", "dim"), Verbatim(f"   [{options}]", "dim"))
        yield Paragraph("To repeat one, add its [options] to this command:", "dim")
        yield Verbatim(fit["command"], "dim")
    if to_know := " ".join(sentences.to_know(advice)):
        yield from (GAP, Paragraph(to_know))
    if missing := advice["missing"]:
        yield from (GAP, Paragraph(sentences.lacking(missing)))
        if missing["log_format"]:
            yield Verbatim(missing["log_format"])


def _by_class(advice: Document) -> Grid:
    heaviest = tables.classes_of(advice)[:_MOST_CLASSES]
    room = _ROOM_FOR_NAMES - max(len(each["pattern"]) for each in heaviest)

    def worst(address_class: Document) -> str:
        """Its end, since the pattern shows the start."""
        if room < _SHORTEST_ADDRESS or not (addresses := tables.worst_of(address_class)):
            return ""
        return addresses[0] if len(addresses[0]) <= room else f"..{addresses[0][2 - room :]}"

    return tables.class_grid(advice, most_rows=_MOST_CLASSES, worst=worst)


def _by_cause(advice: Document) -> Iterator[str]:
    causes = tables.causes_of(advice)
    for name, total in reversed(tables.totals_of(causes).items()):
        shares = sorted(((each[name] / total, each["cause"]) for each in causes), reverse=True)
        parts = [f"{cause} {share:.0%}" for share, cause in shares if round(share, 2)]
        yield f"{tables.SHARES[name]} by cause: {'; '.join(parts)}."


def _options_beyond(command: str, present: str) -> str:
    def options(line: str) -> list[str]:
        pairs = itertools.pairwise(shlex.split(line))
        return [
            shlex.join(pair) for pair in pairs if pair[0].startswith("--") and not pair[1].startswith("--")
        ]

    return " ".join(each for each in options(command) if each not in options(present))
