"""Follows the keys of a Redis server through the commands that it was sent."""
