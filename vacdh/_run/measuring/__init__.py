"""What is worked out of a simulation: its record, its windows of time, its recoveries and its fit."""
