"""Boolean circuits: what to compute."""
