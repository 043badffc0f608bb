"""A study: its file, a site's preparation and dry run, and each party's role in it."""
