"""NumPy-like arrays of secret numbers, over any back end."""
