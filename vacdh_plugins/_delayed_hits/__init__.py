"""Policies that aim at latency, delayed hits included."""
