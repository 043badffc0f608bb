"""What the analyses share at the servers: linear algebra on secrets, and the rounding of what is opened."""
