"""One format a file. A new file here registers itself."""
