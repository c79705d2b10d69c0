"""Spreads work over this machine's cores."""
