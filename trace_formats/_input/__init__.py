"""From a path, a URL or standard input to the bytes of each file inside, as streams."""
