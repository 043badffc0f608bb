"""A regression model, with its cross-validation and its validation."""
