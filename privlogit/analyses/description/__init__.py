"""A description of the pooled cohort, as in a paper's Table 1."""
