"""Results as tables: for a terminal, a page, a notebook, Markdown and LaTeX."""
