"""What a sweep is to run: its axes, its metrics and its plan."""
