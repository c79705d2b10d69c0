"""The registry as the application sees it."""

import os

from vacdh_core._registry import Registry

NO_PLUGINS = "VACDH_NO_PLUGINS"
"""The environment variable that switches other packages' plugins off."""


def load_registry() -> Registry:
    return Registry(
        outside_plugins=os.environ.get(NO_PLUGINS, "").strip().lower() in ("", "0", "false", "no")
    )
