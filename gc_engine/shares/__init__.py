"""Arrays of additive shares, and the linear algebra that keeps a matrix in them."""
