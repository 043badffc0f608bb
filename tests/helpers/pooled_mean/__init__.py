"""A kind of analysis from outside the package: the pooled mean of a column, as in `mean = "age"`.

docs/contributor/architecture.md goes through it as an example.
"""
