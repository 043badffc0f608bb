"""Integers modulo 2**k, and products of their additive shares."""
