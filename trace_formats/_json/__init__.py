"""JSON: the objects of a file, their fields, and the lists within them."""
