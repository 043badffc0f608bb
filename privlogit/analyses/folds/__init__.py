"""Cross-validation: a fit without each fold of the rows, and the choice among several penalties."""
