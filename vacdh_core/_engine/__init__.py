"""The delayed-hit model. It is plain Python, written once, that runs compiled or as it stands.

`engine` calls a policy's hooks in their order, and `ideal` is the loop of the cache that has no rules.
"""
