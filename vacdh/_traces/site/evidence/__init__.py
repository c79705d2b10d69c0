"""What is gathered from a log's rows, before any conclusion is drawn about its site."""
