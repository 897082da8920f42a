"""Summaries as terminal, Markdown, LaTeX and HTML tables, and as figures."""
