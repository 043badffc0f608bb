"""The guard over a whole study: it finds the small groups of patients, and leaves them out or declines."""
