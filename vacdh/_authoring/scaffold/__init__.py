"""Writes a new plugin package from the templates beside this file."""

import re
import shutil
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from string import Template

from vacdh._plugins import load_registry
from vacdh_core import UsageError
from vacdh_core._driver import simplify, suggestion

_NEXT_STEPS = {
    "policy": ["vacdh check-policy $name", "vacdh bench -p $name,va-cdh"],
    "format": ["vacdh stats $folder/sample.log", "vacdh bench $folder/sample.log -p lru,fifo -c 300"],
    "server": ["vacdh list-servers $name", "vacdh bench -p lru --server $name:collapse=on,off --ttl 1s"],
}
_LONGEST_NAME = 40


def new_plugin(name: str, kind: str = "policy") -> str:
    """Write the package ``vacdh-NAME`` in the current folder, with a working example to edit.

    It appears whole or not at all, and never over anything. The text that is returned says what to do next.

    Args:
        name: The plugin's name, such as ``"my-idea"``.
        kind: ``"policy"``, ``"format"`` or ``"server"``.
    """
    if kind not in _NEXT_STEPS:
        raise UsageError(f"There is no kind of plugin {kind!r}. {suggestion(kind, _NEXT_STEPS)}")
    _check_name(name, kind)
    words = re.split("[-_]", name)
    folder, module = Path(f"vacdh-{name}"), "_".join(["vacdh", *words]).lower()
    class_name = "".join(word.capitalize() for word in words) + kind.capitalize()
    values = {"name": name, "kind": kind, "folder": folder.name, "module": module, "Class": class_name}
    steps = [Template(step).substitute(values) for step in ["pip install -e ./$folder", *_NEXT_STEPS[kind]]]
    values["steps"] = "\n".join(steps)
    try:
        folder.mkdir()
    except FileExistsError:
        raise UsageError(f"{folder} exists already; choose another name, or move it away") from None
    except OSError as error:
        raise UsageError(f"Cannot write {folder}: {error.strerror}") from error
    try:
        for file_name, template in _templates(kind):
            text = template.substitute(values)
            (folder / file_name.replace("MODULE", module)).write_text(text, encoding="utf-8")
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    return "\n    ".join([f"Wrote {folder}. The {kind} is in {folder / module}.py. Next:\n", *steps])


def _check_name(name: str, kind: str) -> None:
    if len(name) > _LONGEST_NAME or not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name):
        raise UsageError(
            f"{name!r} cannot name a plugin: use up to {_LONGEST_NAME} letters, digits and hyphens, "
            "starting with a letter, as in my-idea"
        )
    registry = load_registry()
    catalogue = getattr(registry, {"policy": "policies", "format": "formats", "server": "servers"}[kind])
    installed = [entry.cls.name for entry in [*catalogue, *catalogue.wrappers()] if not entry.gives_way]
    # "core" and "plugins" would give modules that shadow ours.
    if simplify(name) in map(simplify, ["all", "none", "core", "plugins", *installed]):
        raise UsageError(f"The name {name!r} is taken; choose another")


def _templates(kind: str) -> Iterator[tuple[str, Template]]:
    root = resources.files(__name__)
    for file in [*root.iterdir(), *(root / kind).iterdir()]:
        if file.name.endswith(".template"):
            yield file.name.removesuffix(".template"), Template(file.read_text(encoding="utf-8"))
