"""Lay a summary out as numbered tables and figures, in Markdown, LaTeX and CSV."""
