"""From ids to the numbers of objects."""
