"""Keeps finished runs, and recognises them later."""
