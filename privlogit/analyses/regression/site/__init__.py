"""A site's half of a regression: its fits, its warnings and its result."""
