"""Runs plain Python as machine code.

`shapes` describes the arguments by their `kinds`, and `sources` fingerprints all the code that they can
reach. `store` keeps machine code under that fingerprint; only if it has none is the `compiler` imported.
`twin` copies the arguments into the program's memory and back, and `program` calls it.
"""
