"""Caffeine's policy, and its sketch."""
