"""The servers' half of a fit, which computes on secrets."""
