"""The guard's tests of one regression, on the rows that it is about to use."""
