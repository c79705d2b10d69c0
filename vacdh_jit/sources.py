"""The old names that the engine still imports."""

from vacdh_jit.store.dependencies import Dependencies as Reach

__all__ = ["Reach"]
