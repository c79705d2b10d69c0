"""The VA-CDH paper: the law of the aggregate delay, its estimates, and the paper's experiments."""
