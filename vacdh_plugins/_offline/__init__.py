"""Policies that see future requests. They are heuristics, not bounds."""
