"""From lines of text or typed columns to requests: the code that most formats share."""
