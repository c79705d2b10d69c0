"""A trace in many files: which belong to it, in what order, and how to read small ones quickly."""
