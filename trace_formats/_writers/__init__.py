"""Writes traces. Converted files are kept for years, so each layout is the plainest one its format allows.

A writer takes batches that have times and sizes, and returns notices of whatever its format could not hold.
"""
