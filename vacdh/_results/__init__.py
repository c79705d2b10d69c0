"""What runs came to: the records, and their stored form."""
