"""One policy of a sweep: its label, and where it came from."""

import functools
import hashlib
import inspect
from pathlib import Path
from typing import Any

import attrs

from vacdh._output.text import as_typed, for_json
from vacdh._version import __version__
from vacdh_core import Plugin, Policy
from vacdh_core._driver import (
    classes_of,
    parts_of,
)


@attrs.frozen(eq=False)
class PolicySpec:
    """A policy with its parameters, and where it came from."""

    instance: Policy
    package: str
    installed: bool = False
    file: str | None = None
    inner: "PolicySpec | None" = None
    """For ``FILTER+POLICY``, where the policy came from. `installed` and `file` are then the filter's."""

    @functools.cached_property
    def label(self) -> str:
        return label_of(self.instance)

    @property
    def is_built_in(self) -> bool:
        return self.package == f"vacdh {__version__}"

    @property
    def parameters(self) -> dict[str, Any]:
        return {name: for_json(value) for name, value in self.instance.settings().items()}

    @property
    def text(self) -> str | None:
        """What to give ``-p``; None for a class that exists only in memory."""
        source = self._source()
        return source and source + self.label.removeprefix(self.instance.name)

    @property
    def own_class(self) -> type[Policy]:
        """For ``FILTER+POLICY`` the filter's class, and otherwise the policy's."""
        return class_of(self.instance)

    def _source(self) -> str | None:
        if not (self.file or self.installed):
            return None
        own = f"{self.file}:{self.own_class.name}" if self.file else self.own_class.name
        if not self.inner:
            return own
        behind = self.inner._source()
        return behind and f"{own}+{behind}"

    def source_digest(self) -> str:
        """A hash of the files that define the class and its bases, wherever they lie."""
        digest = hashlib.sha256()
        for cls in classes_of(type(self.instance)):
            file = getattr(inspect.getmodule(cls), "__file__", None)
            if file and Path(file).is_file():
                digest.update(Path(file).read_bytes())
        return digest.hexdigest()


def class_of(policy: Policy) -> type[Policy]:
    return (parts_of(type(policy)) or [type(policy)])[0]


def label_of(plugin: Plugin) -> str:
    """The name, with the parameters that differ from their defaults."""
    defaults = {parameter.name: as_typed(parameter.default) for parameter in plugin.parameters()}
    values = {name: as_typed(value) for name, value in plugin.settings().items()}
    return ":".join(
        [plugin.name, *(f"{key}={text}" for key, text in values.items() if text != defaults[key])]
    )
