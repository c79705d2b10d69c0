"""Writes the calls to a live cache as a trace."""
