"""Policies that aim at the hit ratio with simple rules."""
