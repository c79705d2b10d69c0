"""Caches as people run them: nodes in tiers, before an origin that has limits.

`layout` describes a system. The `scheduler` carries requests and answers between clients, `nodes` and the
`origin`, and is compiled once for all policies. `wiring` puts it together, `run` feeds it, and `programs`
hands it to compiled code.
"""
