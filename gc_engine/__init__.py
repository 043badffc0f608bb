"""Two-party computation with garbled circuits."""
