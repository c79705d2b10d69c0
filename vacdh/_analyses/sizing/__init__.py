"""Finds the least capacity at which each policy reaches a target."""
