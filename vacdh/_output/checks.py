"""Refusing output files before the long work that would fill them."""

from collections.abc import Iterable
from pathlib import Path

from vacdh._output.files import StrPath, check_writable
from vacdh_core import UsageError


def check_outputs(inputs: Iterable[object] = (), **paths: StrPath | None) -> None:
    """Make sure that files can be written: ``check_outputs(["a.log"], json="a.json", plot="a.png")``.

    Raises:
        UsageError: A path cannot be written, is one of the `inputs` or comes twice, or `plot` is no picture.
    """
    inputs, flags = list(inputs), dict[Path, str]()
    for flag, path in paths.items():
        if path is not None:
            check_writable(path, inputs)
            if (other := flags.setdefault(Path(path).resolve(), flag)) != flag:
                raise UsageError(f"--{other} and --{flag} both write to {path}; give each its own file")
            if flag == "plot":
                plot_format(path)


def plot_format(path: StrPath) -> str:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in ("png", "svg", "pdf"):
        raise UsageError(f"Cannot draw {path}: the name must end in .png, .svg or .pdf")
    return kind
