"""``vacdh new-plugin``."""

from typing import Annotated

import typer

import vacdh
from vacdh_cli import _terminal


def new_plugin(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The plugin's name, such as my-idea.")],
    kind: Annotated[
        str, typer.Option(metavar="policy|format|server", help="What the package provides.")
    ] = "policy",
) -> None:
    """Start a package for your own policy, format or server.

    It writes a working example into the folder vacdh-NAME, for you to edit.
    """
    _terminal.console().print(vacdh.new_plugin(name, kind), soft_wrap=True)
