"""From timestamps to the times of requests, in order."""
