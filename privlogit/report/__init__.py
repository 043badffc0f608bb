"""Blocks of content, and their rendering as text, HTML and CSV. It knows of no analysis."""
