"""The answer of `vacdh.advise`."""

import copy
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
from rich.console import Group

from vacdh._analyses.advice.views import sentences
from vacdh._analyses.advice.views.screen import screen
from vacdh._output.files import StrPath, write_json, write_text
from vacdh._output.tables import as_text
from vacdh._output.text import printable
from vacdh._report.results import SCHEMA
from vacdh._version import __version__


@attrs.frozen(repr=False)
class Advice:
    """Why a site's users wait, and what to change. Printing it shows what the command does."""

    _document: dict[str, Any]
    _how_to_configure: str
    notices: Sequence[str]
    """What a reader of these figures should know."""

    @property
    def fit(self) -> dict[str, Any]:
        """The present settings and their figures, and whether their simulation agrees with the log."""
        return dict(self._document["fit"])

    @property
    def classes(self) -> list[dict[str, Any]]:
        """The classes of addresses, each with its figures and its time to live."""
        return list(self._document["classes"])

    @property
    def changes(self) -> list[dict[str, Any]]:
        """Each change alone, with its verdict, its figures and the command that gives them."""
        return list(self._document["changes"])

    @property
    def plan(self) -> dict[str, Any] | None:
        """The recommended changes together, with their figures; None where no advice can be given."""
        plan = self._document["plan"]
        return None if plan is None else dict(plan)

    def __rich__(self) -> Group:
        return Group(*screen(self._document))

    def __repr__(self) -> str:
        return "\n".join([*map(printable, self.notices), as_text(self)])

    def to_dict(self) -> dict[str, Any]:
        """The document that `to_json` writes."""
        return {
            "schema": SCHEMA,
            "version": __version__,
            **copy.deepcopy(self._document),
            "notices": [*self.notices],
        }

    def to_json(self, path: StrPath) -> None:
        """Write what ``vacdh advise --json`` does."""
        write_json(self.to_dict(), path)

    def to_html(self, path: StrPath) -> None:
        """Write one page that needs no other file, and holds no query values or tokens."""
        from vacdh._analyses.advice.views.page import write_page

        write_page(self._document, self.to_config(), self.notices, path)

    def to_config(self, path: StrPath | None = None) -> str:
        """The plan in the server's language, which is also written to `path` if that is given.

        With no plan it holds only comments, so that it can still be included.
        """
        text = "\n\n".join(self._sections()) + "\n"
        if path is not None:
            write_text(text, path)
        return text

    def _sections(self) -> Iterator[str]:
        plan = self._document["plan"]
        yield _comment(f"Written by vacdh advise. {sentences.conclusion(self._document)}")
        if plan and plan["changes"]:
            yield from map(_comment, filter(None, [self._how_to_configure, *plan["caveats"]]))
        for change in self._document["changes"]:
            about = f"{change['title']}. {sentences.cost_of(change)}"
            if change["verdict"] == "recommended":
                by_hand = "" if change["setting"] else _comment("Set this by hand.")
                yield f"{_comment(about)}\n{change['lines'] or by_hand}".rstrip()
            elif change["verdict"] == "offered":
                yield _comment(f"Yours to decide: {about}")


def _comment(text: str) -> str:
    """Text from a log cannot leave it, since no line break survives."""
    return textwrap.fill(
        printable(text), 100, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False
    )
