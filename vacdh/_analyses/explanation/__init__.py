"""Why two policies differ."""
