"""What a site is warned of: in the result, and about its own rows."""
