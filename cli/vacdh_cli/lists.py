"""``vacdh list-policies``, ``vacdh list-formats`` and ``vacdh list-servers``."""

from typing import Annotated

from typer import Argument

import vacdh
from vacdh_cli import _options, _terminal

_Name = Annotated[str | None, Argument(metavar="[NAME]", help="Show the full help of this one.")]


def list_policies(name: _Name = None, json: _options.JsonOption = None) -> None:
    """List the policies and admission filters, with their parameters."""
    _terminal.show(vacdh.list_plugins("policies", name), json)


def list_formats(name: _Name = None, json: _options.JsonOption = None) -> None:
    """List the trace formats, with their options and packages."""
    _terminal.show(vacdh.list_plugins("formats", name), json)


def list_servers(name: _Name = None, json: _options.JsonOption = None) -> None:
    """List the servers that --server can model, and what each leaves out."""
    _terminal.show(vacdh.list_plugins("servers", name), json)
