"""Sums over a site's blocks of rows. They know nothing of the other parties."""
