"""The registry as the application sees it."""

import os

import vacdh_jit
from vacdh_core import Policy
from vacdh_core._driver import Registry

# This spares their compiled functions a copy of their arrays at each call.
vacdh_jit.trust("vacdh", "vacdh_core", "vacdh_plugins", "trace_formats")

NO_PLUGINS = "VACDH_NO_PLUGINS"
"""The environment variable that switches other packages' plugins off."""


def load_registry() -> Registry:
    return Registry(
        outside_plugins=os.environ.get(NO_PLUGINS, "").strip().lower() in ("", "0", "false", "no")
    )


def missing_requirement(policy: type[Policy]) -> str | None:
    """Why the policy cannot run here, if so. A plugin that fails even to say stops nothing else."""
    try:
        missing = policy.missing_requirement()
    except Exception as error:
        return f"{policy.name}: missing_requirement() failed with {type(error).__name__}: {error}"
    return str(missing) if missing else None
