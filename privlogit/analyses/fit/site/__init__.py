"""A site's half of a fit, which adds up its own rows in the clear."""
