"""The advice as people read it: on a screen, and on a page."""
