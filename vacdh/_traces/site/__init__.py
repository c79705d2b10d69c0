"""What a log tells of the site that wrote it."""
