"""Directives that write reference pages from the registry and from the commands' own help."""

from collections.abc import Iterator

import typer
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from vacdh._commands import app as commands
from vacdh._text import as_typed
from vacdh_core import Plugin, Policy
from vacdh_core._registry import Registry


def table(titles: list[str], rows: list[list[str]]) -> str:
    lines = [titles, ["---"] * len(titles), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


def describe(plugin: type[Plugin], level: str, *remarks: str) -> Iterator[str]:
    yield from (f"{level} {plugin.name}", plugin.description(), *remarks)
    if parameters := plugin.parameters():
        rows = [
            [f"`{p.name}`", as_typed(p.default) and f"`{as_typed(p.default)}`", p.help] for p in parameters
        ]
        yield table(["Parameter", "Default", "Meaning"], rows)


class Generated(SphinxDirective):
    def paragraphs(self) -> Iterator[str]:
        raise NotImplementedError

    def run(self) -> list[nodes.Node]:
        self.env.note_reread()
        return self.parse_text_to_nodes("\n\n".join(self.paragraphs()), allow_section_headings=True)


class PolicyCatalogue(Generated):
    def paragraphs(self) -> Iterator[str]:
        policies = [entry.cls for entry in Registry(outside_plugins=False).policies]
        rows = [[f"[{p.name}](#{p.name})", p.summary(), self.kind_of(p)] for p in policies]
        yield table(["Policy", "Idea", "Kind"], rows)
        for policy in policies:
            yield from describe(policy, "##", policy.citation and f"Source: {policy.citation}.")

    @staticmethod
    def kind_of(policy: type[Policy]) -> str:
        if policy.sees_future:
            return "offline"
        return {"paper": "in the paper", "ours": "ours"}.get(policy.group, "")


class FormatCatalogue(Generated):
    def paragraphs(self) -> Iterator[str]:
        for entry in Registry(outside_plugins=False).formats:
            yield from describe(entry.cls, "###")


class CommandReference(Generated):
    def paragraphs(self) -> Iterator[str]:
        root = typer.main.get_command(commands)
        outer = root.make_context("vacdh", ["bench"], terminal_width=92)
        yield f"```text\n{root.get_help(outer)}\n```"
        for name, command in root.commands.items():
            context = command.context_class(command, info_name=name, parent=outer)
            yield from (f"## {name}", f"```text\n{command.get_help(context)}\n```")


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("policy-catalogue", PolicyCatalogue)
    app.add_directive("format-catalogue", FormatCatalogue)
    app.add_directive("command-reference", CommandReference)
    return {"parallel_read_safe": True}
