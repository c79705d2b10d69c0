"""The ``vacdh`` command. Each module here parses and prints; the work is done elsewhere."""

from collections.abc import Callable
from typing import Annotated, NoReturn

import typer

import vacdh
from vacdh_cli import _process
from vacdh_cli.advise import advise
from vacdh_cli.bench import bench
from vacdh_cli.check_policy import check_policy
from vacdh_cli.convert import convert
from vacdh_cli.delay import delay
from vacdh_cli.explain import explain
from vacdh_cli.generate import generate
from vacdh_cli.lists import list_formats, list_policies, list_servers
from vacdh_cli.new_plugin import new_plugin
from vacdh_cli.report import report
from vacdh_cli.reproduce import reproduce
from vacdh_cli.size import size
from vacdh_cli.stats import stats

app = typer.Typer(
    name="vacdh",
    cls=_process.Commands,
    no_args_is_help=True,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
_COMMANDS: list[Callable[..., None]] = [
    # The help lists the commands in this order.
    advise,
    bench,
    size,
    explain,
    list_policies,
    list_formats,
    list_servers,
    stats,
    convert,
    generate,
    reproduce,
    delay,
    report,
    new_plugin,
    check_policy,
]
for _command in _COMMANDS:
    app.command(cls=_process.Command)(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"vacdh {vacdh.__version__}")
        raise typer.Exit


@app.callback()
def _vacdh(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit."),
    ] = False,
    debug: Annotated[
        bool, typer.Option("--debug", help="Show tracebacks, and no progress bars. May follow the command.")
    ] = False,
    no_plugins: Annotated[
        bool,
        typer.Option(
            "--no-plugins",
            help="Ignore other packages' plugins, as VACDH_NO_PLUGINS=1 does. May follow the command.",
        ),
    ] = False,
) -> None:
    """Find the cache policy and size that make people wait least, delayed hits included.

    With a log, start with `vacdh advise LOG`. `vacdh bench` compares policies, and needs no trace.

    Exit status: 0 done, 1 some run failed, 2 bad usage or input, 130 interrupted.
    """


def main() -> NoReturn:
    _process.run_and_exit(app)
