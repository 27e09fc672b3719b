"""Ordinary slips in a notebook, which must not end in a quiet wrong answer."""

import libpysal
import numpy as np
import pytest

import geoac as ga

SIDS = ga.datasets.load("sids")
W = ga.weights.contiguity(SIDS).row_standardized()
SORTED = SIDS.sort_values("SID74")


def test_libpysal_ids_that_may_be_positions_warn():
    by_position = libpysal.weights.Queen.from_dataframe(SORTED, use_index=False)
    with pytest.warns(ga.GeoacWarning, match="as positions"):
        ga.moran(SORTED["SID74"], by_position)
    by_label = libpysal.weights.Queen.from_dataframe(SORTED, use_index=True)
    found = ga.moran(SORTED["SID74"], by_label)
    assert found.notes == ()
    assert found.statistic == pytest.approx(ga.moran(SORTED["SID74"].values, by_position).statistic)


@pytest.mark.parametrize("test", [ga.rates.moran, ga.moran_residuals])
@pytest.mark.parametrize("bare", [0, 1])
def test_an_array_follows_the_series_beside_it(test, bare):
    columns = [SORTED["SID74"], SORTED["BIR74"]]
    right = test(*columns, W).statistic
    columns[bare] = columns[bare].to_numpy()
    with pytest.warns(ga.GeoacWarning, match="Series's order"):
        assert test(*columns, W).statistic == pytest.approx(right)


def test_a_table_that_was_sorted_and_renumbered_is_noted():
    renumbered = SORTED.reset_index(drop=True)
    assert "numbered anew" in " ".join(ga.moran(renumbered["SID74"], W).notes)
    assert "numbered anew" not in " ".join(ga.moran(SORTED["SID74"], W).notes)
    assert "numbered anew" not in " ".join(ga.analyze(renumbered, value="SID74").notes)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ga.rates.moran(SIDS["BIR74"], SIDS["SID74"] + 1, W), "swapped"),
        (lambda: ga.rates.moran(SIDS["SID74"] / SIDS["BIR74"], SIDS["BIR74"], W), "are rates"),
        (lambda: ga.rates.smr(SIDS["SID74"], expected=SIDS["BIR74"]), "population="),
    ],
)
def test_the_wrong_column_in_a_rate_warns(call, message):
    with pytest.warns(ga.GeoacWarning, match=message):
        call()


def test_measurements_are_not_classes():
    with pytest.raises(ga.GeoacError, match="not classes"):
        ga.join_counts(SIDS["SID74"] / SIDS["BIR74"], W)


def test_labels_that_change_with_the_seed_are_noted():
    tracts = ga.datasets.load("columbus")
    w = ga.weights.contiguity(tracts)
    results = [ga.local_g(tracts["CRIME"], w, permutations=999, seed=seed) for seed in range(6)]
    assert np.ptp([one.counts["not significant"] for one in results]) > 0
    assert all("too near the threshold" in " ".join(one.notes) for one in results)
