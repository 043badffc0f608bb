"""What a site remembers of the results that it has helped to open, in any study."""
