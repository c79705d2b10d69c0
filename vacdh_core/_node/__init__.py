"""One cache under a server's rules. It is compiled once for each policy, and is driven by `messages`."""
