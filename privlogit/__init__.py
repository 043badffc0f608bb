"""Logistic regression across sites that may not share rows."""
