"""The built-in policies, one a file. They register as any plugin does, and are reached by name."""

from vacdh_core import Policy, discover, hookimpl

__all__: list[str] = []


@hookimpl
def vacdh_policies() -> list[type[Policy]]:
    return discover(__name__, Policy)
