"""Machine code: the fingerprint under which it is kept, its files, and how it is made and loaded."""
