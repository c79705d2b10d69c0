"""The values that a live cache holds, and the lock that guards them."""
