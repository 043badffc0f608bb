from gc_engine import divide
from pooled_mean.script import NUMBER


def mean(totals):
    return divide(totals[0], totals[1], NUMBER)
