"""Caches as people run them: nodes under a server's rules, in tiers, before an origin that has limits.

`layout` describes a system. A `node` keeps one cache's copies, and is compiled once for each policy. The
`scheduler` carries requests and answers between clients, nodes and the origin, and is compiled once for all.
"""
