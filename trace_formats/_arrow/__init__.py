"""Columns that have types, in files or in memory. These modules import pyarrow, which is slow to load."""
