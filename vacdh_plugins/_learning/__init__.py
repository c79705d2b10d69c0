"""Policies that fit a model to the requests as they come."""
