"""Web requests: which rows are requests, and which of them ask for the same object."""
