"""The live cache: a second driver of the simulator's engine, on the real clock.

Users call `cache` and `memoize`. On a miss, `fetching` runs a fetch or waits for one. A fetch under way is
a `flight`, which callers share. `storage` holds the values and writes down what happens to them, `policy`
applies those events to the eviction policy, and `recording` turns the same calls into a trace.
"""
