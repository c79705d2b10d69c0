"""Follows the keys of a Redis server through the commands that it was sent."""

LINE_START = r'[ +]*(\d{1,10})\.(\d{1,6}) \[(\d+) [^"]*\] (?=")'
"""The time, the database and the client that precede each command in a capture."""
