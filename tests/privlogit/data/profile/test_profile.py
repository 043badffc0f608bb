import numpy as np
import pandas as pd
import pytest
from one_site import load_site

from privlogit.data import Model, ModelSpec
from privlogit.data.profile.column import SAMPLE, TAIL, Profile, merged_profile


def profile_of(*chunks):
    profile = Profile()
    for chunk in chunks:
        profile.add_cells(chunk, [], np.empty(0, int))
    return profile


@pytest.mark.parametrize("distinct", [2, 7, 2 * TAIL, 2 * TAIL + 1, 10**6])
def test_the_tails_are_exact_and_the_size_bounded_however_the_rows_are_cut(distinct):
    random = np.random.default_rng(distinct)
    numbers = random.integers(0, distinct, 20_000).astype(float)
    values, counts = np.unique(numbers, return_counts=True)
    ends = np.unique(np.r_[:TAIL, -TAIL:0] % len(values))
    for order in (numbers, np.sort(numbers)):
        chunks = np.split(order, np.sort(random.integers(0, len(order), 40)))
        for profile in (profile_of(*chunks), merged_profile(map(profile_of, chunks))):
            np.testing.assert_array_equal(profile.values, values[ends])
            np.testing.assert_array_equal(profile.counts, counts[ends])
            assert profile.whole == (distinct <= 2 * TAIL)
            assert SAMPLE / 4 < len(profile.sample) <= SAMPLE + 2
            assert abs(profile.sample.mean() - numbers.mean()) < numbers.std() / 4


def test_a_profile_holds_the_rows_kept_and_counts_every_gap():
    rows = pd.DataFrame({"y": [0, 1, 1, None], "x": [1, 5, None, 999], "ward": ["a", "b", "c", "a"]})
    with load_site(rows, Model(ModelSpec("y ~ log(x) + ward", levels={"ward": list("abc")}))) as site:
        x, ward = site.profiles["x"], site.profiles["ward"]
    assert (x.values.tolist(), x.missing) == ([1, 5], 1)
    assert (ward.words, ward.missing) == ({"a": 1, "b": 1}, 0)
