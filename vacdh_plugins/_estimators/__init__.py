"""Estimates that policies keep about objects, cached or not."""
