"""The folds that a study draws."""

from itertools import combinations

import numpy as np
from scipy.stats import chi2_contingency, chisquare

from privlogit.data.rows.folds import drawn_folds

DRAWS = np.random.default_rng(0).random(20_000)


def test_a_patients_fold_depends_on_her_draw_alone():
    some = np.random.default_rng(1).integers(0, len(DRAWS), 500)
    assert (drawn_folds(DRAWS[some], 5) == drawn_folds(DRAWS, 5)[some]).all()


def test_each_number_of_folds_is_dealt_evenly_and_independently_of_the_others():
    dealt = {folds: drawn_folds(DRAWS, folds).astype(int) for folds in range(2, 21)}
    assert all(chisquare(np.bincount(each)).pvalue > 1e-4 for each in dealt.values())
    for first, second in combinations(dealt, 2):
        crossed = np.bincount(dealt[first] * second + dealt[second], minlength=first * second)
        assert chi2_contingency(crossed.reshape(first, second)).pvalue > 1e-5


def isolated(first, second):
    """How many patients are alone in some combination of the sums over 14 folds and over 15."""
    sums = np.c_[np.eye(14)[first], np.eye(15)[second]]
    return int((np.diag(sums @ np.linalg.pinv(sums)) > 1 - 1e-9).sum())


def test_no_combination_of_14_and_15_folds_isolates_a_patient():
    on_one_line = 0
    for draws in DRAWS.reshape(100, 200):
        assert isolated(drawn_folds(draws, 14), drawn_folds(draws, 15)) == 0
        on_one_line += isolated((draws * 14).astype(int), (draws * 15).astype(int))
    assert on_one_line > 100
