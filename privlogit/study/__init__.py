"""A study across machines: its file, a site's dry run, and its checkpoint."""
