"""The old names that the engine still imports."""

from vacdh_jit.frontend.shapes import as_record, describe

__all__ = ["as_record", "describe"]
