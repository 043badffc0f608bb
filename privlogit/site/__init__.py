"""What a site computes on its own rows, in the clear."""
