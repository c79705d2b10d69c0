"""The installed plugins: a table of all of one kind, or the full help of one."""

import contextlib
import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, Literal

import attrs

from vacdh._output.files import StrPath, write_json
from vacdh._output.text import as_typed, for_json, printable
from vacdh._plugins import load_registry, missing_requirement
from vacdh_core import Plugin, Policy, Server, UsageError
from vacdh_core._driver import Entry, needs_inner

if TYPE_CHECKING:
    from rich.console import RenderableType


@attrs.frozen(repr=False)
class PluginList:
    """What `list_plugins` found. Printing it shows the table, or the help of the one that was named."""

    _title: str
    _entries: Sequence[Entry[Any]]
    _filters: Sequence[Entry[Any]]
    _is_named: bool
    notices: tuple[str, ...]
    """The plugins that could not be loaded, and why."""

    def to_dicts(self) -> list[dict[str, Any]]:
        """Each plugin's ``name``, ``summary``, ``package``, ``version``, ``parameters`` and more."""
        return list(map(_as_dict, self._entries))

    def to_json(self, path: StrPath) -> None:
        """Write what `to_dicts` gives."""
        write_json(self.to_dicts(), path)

    def __rich_console__(self, *_: object) -> Iterator["RenderableType"]:
        if self._is_named:
            yield from _help(self._entries[0])
            return
        yield _table(self._title, self._entries)
        if self._filters:
            yield "\nA filter goes in front of any policy, as in -p tinylfu+lru.\n"
            yield _table("Filter", self._filters)

    def __repr__(self) -> str:
        from vacdh._output.tables import as_text

        return as_text(self)


def list_plugins(kind: Literal["policies", "formats", "servers"], name: str | None = None) -> PluginList:
    """Describe the installed plugins of one kind, or only the one with this `name`.

    Raises:
        UsageError: There is no such kind or plugin.
    """
    if kind not in ("policies", "formats", "servers"):
        raise UsageError(f"The kinds of plugin are policies, formats and servers, not {kind!r}")
    with contextlib.redirect_stdout(sys.stderr):  # What a plugin prints as it loads is no part of the list.
        catalogue = getattr(load_registry(), kind)
    entries = list(catalogue) if name is None else [catalogue.find(name)]
    notices = tuple(f"Not loaded: {failure}" for failure in catalogue.failures)
    return PluginList(catalogue.kind.capitalize(), entries, catalogue.wrappers(), name is not None, notices)


def _as_dict(entry: Entry[Any]) -> dict[str, Any]:
    cls = entry.cls
    found = {"name": cls.name, "summary": cls.summary(), "package": entry.package, "version": entry.version}
    found["parameters"] = [
        {"name": each.name, "default": for_json(each.default), "help": each.help} for each in cls.parameters()
    ]
    if issubclass(cls, Policy):
        found |= {"citation": str(cls.citation), "group": str(cls.group)}
        found |= {"sees_future": bool(cls.sees_future), "missing_requirement": missing_requirement(cls)}
    if issubclass(cls, Server):
        found["leaves_out"] = str(cls.leaves_out)
    return found


def _remarks(cls: type[Plugin]) -> Iterator[str]:
    if issubclass(cls, Server) and cls.leaves_out:
        yield f"Leaves out {cls.leaves_out}."
    if issubclass(cls, Policy):
        if cls.sees_future:
            yield "Sees the future; not a lower bound."
        if cls.group == "ours":
            yield "This project's own, not the paper's."
        yield from filter(None, [missing_requirement(cls)])


def _package(entry: Entry[Any]) -> str:
    return f"{entry.package} {entry.version}".strip()


def _table(title: str, entries: Sequence[Entry[Any]]) -> "RenderableType":
    from vacdh._output.tables import Grid, Row

    rows = []
    for entry in entries:
        rows.append(Row([entry.cls.name, entry.cls.summary(), _package(entry)]))
        if defaults := [f"{each.name}={as_typed(each.default)}" for each in entry.cls.parameters()]:
            rows.append(Row(["", " ".join(defaults), ""], style="cyan"))
        rows += [Row(["", remark, ""], style="yellow") for remark in _remarks(entry.cls)]
    return Grid([title, "What it does, and its parameters", "Package"], [], rows)


def _help(entry: Entry[Any]) -> Iterator["RenderableType"]:
    from rich.text import Text

    from vacdh._output.tables import Grid, Row

    cls = entry.cls
    yield Text.assemble((cls.name, "bold"), f", from {printable(_package(entry))}")
    paragraphs = [*cls.description().split("\n\n"), *_remarks(cls)]
    if issubclass(cls, Policy) and needs_inner(cls):
        paragraphs.append(f"It goes in front of a policy, as in -p {cls.name}+lru.")
    if citation := getattr(cls, "citation", ""):
        paragraphs.append(f"Source: {citation}")
    yield from (Text("\n" + printable(_unwrapped(each), lines=True)) for each in paragraphs if each)
    if rows := [Row([each.name, as_typed(each.default), each.help]) for each in cls.parameters()]:
        yield from ("", Grid(["Parameter", "Default", "Meaning"], [], rows))


def _unwrapped(paragraph: str) -> str:
    """Prose is wrapped anew for the terminal. Indented blocks and list items keep their lines."""
    paragraph = paragraph.replace("``", "`")
    if paragraph.startswith(" "):
        return paragraph
    first, *rest = paragraph.split("\n")
    return first + "".join(
        f"\n{line}" if line.startswith(("- ", "* ", "    ")) else f" {line.strip()}" for line in rest
    )
