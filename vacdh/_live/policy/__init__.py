"""Runs the policy on the events that the storage writes down, in compiled code."""
