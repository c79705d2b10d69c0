"""Measures every figure of the manual's page on performance. Only results are asserted, never times."""
