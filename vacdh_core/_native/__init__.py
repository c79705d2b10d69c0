"""Runs plain Python as machine code.

`twin` lays attrs records out in memory, and `sources` fingerprints all the code that they can reach. `store`
keeps machine code under that fingerprint. Only if it has none do `build`, `translate` and `lowering` import
Numba to make it. `program` loads and calls it.
"""
