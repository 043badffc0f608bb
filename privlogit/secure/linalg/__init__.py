"""Linear algebra on secret matrices."""
