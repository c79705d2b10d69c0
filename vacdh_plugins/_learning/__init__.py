"""Policies that learn from the requests they see."""
