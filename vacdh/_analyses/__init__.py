"""Questions that are answered by planning runs and reading their results."""
