"""Join counts, the cross-product index, residuals and comparisons."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import rankdata

import geoac as ga

W = ga.weights


@pytest.fixture(scope="module")
def columbus():
    return ga.datasets.load("columbus")


@pytest.fixture(scope="module")
def lopsided():
    """Asymmetric weights on six rows, the last an island."""
    w = np.random.default_rng(0).random((6, 6)) * (1 - np.eye(6))
    w[w < 0.3] = 0
    w[-1] = w[:, -1] = 0
    return w


def slow_joins(labels, w):
    labels = np.asarray(labels)
    return [
        ((labels == a) @ (w + w.T) @ (labels == b)) / (4 if a == b else 2)
        for a, b in itertools.combinations_with_replacement(range(3), 2)
    ]


def test_join_counts_agree_with_spdep(columbus):
    found = ga.join_counts(np.digitize(columbus["CRIME"], [25, 45]), W.contiguity(columbus))
    table = found.table.set_index(["a", "b"]).loc[[(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]]
    assert [*table["count"], found.statistic] == [17, 21, 23, 18, 4, 35, 57]
    expected = [10.535714285714, 19.06462585034, 9.130952380952, 30.102040816327]
    expected += [21.071428571429, 28.095238095238, 79.268707482993]
    assert [*table["expected"], found.expected] == pytest.approx(expected, rel=1e-9)
    variances = [8.375293803923, 13.827967457884, 7.36786755251, 19.802355517147]
    variances += [15.277803998565, 18.88851130955, 23.446887643905]
    assert [*table["variance"], found.randomization.variance] == pytest.approx(variances, rel=1e-9)
    assert found.verdict == "clustered"


def test_join_counts_on_a_three_by_three_grid():
    grid = np.array([[1, 1, 0], [0, 1, 1], [0, 0, 0]])
    table = ga.join_counts(grid, W.grid(grid, "rook")).table
    # By enumeration of all arrangements, and of all 512 colourings.
    for column, expected in {
        "count": [3, 6, 3],
        "expected": [10 / 3, 20 / 3, 2],
        "variance": [0.9523809523809518, 2.380952380952381, 0.7936507936507936],
        "expected_free": [3.7037037037036917, 5.9259259259259265, 2.3703703703703676],
        "variance_free": [5.913732662703939, 3.133668648071925, 4.048163389727189],
    }.items():
        assert table[column].tolist() == pytest.approx(expected, rel=1e-9)


def test_join_moments_agree_with_enumeration(lopsided):
    labels = [0, 1, 1, 2, 0, 1]
    table = ga.join_counts(labels, lopsided).table
    every = np.array([slow_joins(order, lopsided) for order in itertools.permutations(labels)])
    assert table["count"].tolist() == pytest.approx(every[0])
    assert table["expected"].tolist() == pytest.approx(every.mean(axis=0))
    assert table["variance"].tolist() == pytest.approx(every.var(axis=0))

    colourings = np.array(list(itertools.product(range(3), repeat=6)))
    chances = (np.bincount(labels) / 6)[colourings].prod(axis=1)
    free = np.array([slow_joins(one, lopsided) for one in colourings])
    assert table["expected_free"].tolist() == pytest.approx(chances @ free)
    assert table["variance_free"].tolist() == pytest.approx(chances @ (free - chances @ free) ** 2)


@pytest.mark.parametrize("given", [{2: 0.1, 0: 0.6, 1: 0.3}, {0: 0.1, 1: 0.2, 2: 0.3, 3: 0.4}])
def test_free_sampling_with_given_probabilities_agrees_with_enumeration(lopsided, given):
    labels, chance = [0, 1, 1, 2, 0, 1], pd.Series(given).sort_index()
    colourings = np.array(list(itertools.product(chance.index, repeat=6)))
    chances = chance.to_numpy()[colourings].prod(axis=1)
    free = np.array([slow_joins(one, lopsided) for one in colourings])
    mean = chances @ free
    variance = chances @ (free - mean) ** 2
    usual = ga.join_counts(labels, lopsided).table
    for probabilities in (given, pd.Series(given)):
        found = ga.join_counts(labels, lopsided, probabilities=probabilities)
        table = found.table
        assert table["expected_free"].tolist() == pytest.approx(mean)
        assert table["variance_free"].tolist() == pytest.approx(variance)
        assert table["z_free"].tolist() == pytest.approx((usual["count"] - mean) / variance**0.5)
        assert table.filter(regex="(?<!_free)$").equals(usual.filter(regex="(?<!_free)$"))
        assert any("do not occur (3)" in note for note in found.notes) == (3 in given)


@pytest.mark.parametrize(
    ("probabilities", "message"),
    [
        ([0.5, 0.5], "dict or a Series"),
        ({"a": 1}, "no chance.*'b'"),
        ({"a": 1, "b": 0}, "no chance.*'b'"),
        ({"a": 40, "b": 60}, "add up to 100"),
        ({"a": 1.5, "b": -0.5}, "0 or more"),
        ({"a": np.nan, "b": 0.5}, "finite"),
    ],
)
def test_bad_probabilities_get_a_clear_error(probabilities, message):
    with pytest.raises(ga.GeoacError, match=message):
        ga.join_counts(list("aabb"), W.grid(np.zeros((1, 4))), probabilities=probabilities)


@pytest.mark.parametrize("codes", [(1, 2), ("yes", "no")])
def test_class_codes_are_only_labels(codes):
    board = np.array([codes, codes[::-1]])
    found = ga.join_counts(board, W.grid(np.zeros((2, 2)), "rook"))
    assert (found.statistic, found.expected) == (4, pytest.approx(8 / 3))


def test_clustered_looks_for_many_like_joins_and_few_unlike():
    halves = np.repeat([["a"], ["b"]], 3, axis=0).repeat(6, axis=1)
    found = ga.join_counts(halves, W.grid(np.zeros((6, 6))), alternative="clustered")
    assert found.table["pvalue"].tolist() == [0.001] * 3


def test_a_missing_class_is_no_class():
    with pytest.raises(ga.GeoacError, match="missing"):
        ga.join_counts(["a", "b", np.nan, "a"], W.grid(np.zeros((1, 4))))


SIMILARITIES = {
    "product": lambda x: np.outer(x - x.mean(), x - x.mean()),
    "squared": lambda x: np.subtract.outer(x, x) ** 2,
    "absolute": lambda x: np.abs(np.subtract.outer(x, x)),
    "rank": lambda x: np.abs(np.subtract.outer(rankdata(x), rankdata(x))),
    np.minimum: lambda x: np.minimum.outer(x, x),
    max: lambda x: np.maximum.outer(x, x),
}


@pytest.mark.parametrize("similarity", SIMILARITIES)
def test_cross_products_agree_with_enumeration(lopsided, similarity):
    x = np.array([3.0, 1.5, 3.0, 9.0, 0.2, 4.0])
    c = SIMILARITIES[similarity](x)
    every = [(lopsided * c[np.ix_(p, p)]).sum() for p in itertools.permutations(range(6))]
    found = ga.cross_product(x, lopsided, similarity)
    assert (found.statistic, found.expected, found.randomization.variance) == pytest.approx(
        (every[0], np.mean(every), np.var(every)), rel=1e-9
    )
    assert np.abs(found.simulation.values[:, np.newaxis] - every).min(axis=1).max() < 1e-9


def test_product_and_squared_are_moran_and_geary_unscaled(columbus):
    w = W.contiguity(columbus)
    for similarity, index in (("product", ga.moran), ("squared", ga.geary)):
        a, b = ga.cross_product(columbus["OPEN"], w, similarity), index(columbus["OPEN"], w)
        assert (a.normality.z, a.pvalue) == pytest.approx((b.normality.z, b.pvalue))


def test_ranks_follow_an_ordered_categorical():
    levels = ["low", "mid", "high"]
    values = pd.Series(pd.Categorical(["low", "mid", "high", "high"], levels, ordered=True))
    assert ga.cross_product(values, W.grid(np.zeros((1, 4))), "rank").statistic == 2 * (1 + 1.5)


def test_an_asymmetric_function_is_simulated_only(lopsided):
    found = ga.cross_product(range(6), lopsided, lambda a, b: a > b)
    assert found.statistic == pytest.approx(np.tril(lopsided).sum())
    assert found.randomization is None


def test_join_counts_and_ranks_fire_at_the_nominal_rate():
    rng = np.random.default_rng(2)
    w = W.grid(np.zeros((7, 7))).row_standardized()
    fired = []
    for seed in range(400):
        labels, options = rng.integers(3, size=49), {"permutations": 199, "seed": seed}
        tests = ga.join_counts(labels, w, **options), ga.cross_product(labels, w, "rank", **options)
        fired.append([test.pvalue <= 0.05 for test in tests])
    assert np.mean(fired, axis=0) == pytest.approx([0.05, 0.05], abs=0.033)


def test_residuals_agree_with_spdep(columbus):
    w = W.contiguity(columbus).row_standardized()
    shuffled = columbus[["INC", "HOVAL"]].sample(frac=1, random_state=0)
    for x in (shuffled, columbus[["INC", "HOVAL"]].to_numpy(), shuffled.assign(one=1)):
        found = ga.moran_residuals(columbus["CRIME"], x, w)
        assert (found.statistic, found.expected, found.normality.variance) == pytest.approx(
            (0.2221094065787, -0.03341833457648, 0.008099305013311), rel=1e-9
        )
    assert found.pvalue == found.normality.pvalue


def test_residuals_refuse_missing_regressors_and_exact_fits(columbus):
    w, income = W.contiguity(columbus), columbus["INC"].where(columbus.index != 3)
    with pytest.raises(ga.GeoacError, match=r'"INC" are missing \(ids 3\)'):
        ga.moran_residuals(columbus["CRIME"], income, w)
    assert ga.moran_residuals(columbus["CRIME"], income, w, missing="drop").n == 48
    with pytest.raises(ga.GeoacError, match="exactly"):
        ga.moran_residuals(2 * columbus["INC"], columbus["INC"], w)


@pytest.mark.parametrize(
    ("index", "burglaries", "households", "error", "z"),
    [
        (ga.moran, 0.251795, 0.298117, 0.002796, pytest.approx(-16.57, abs=0.005)),
        (ga.geary, 0.625702, 0.64312, 0.018717, pytest.approx(-0.9306, abs=0.00005)),
    ],
)
def test_compare_gives_levines_houston_figures(columbus, index, burglaries, households, error, z):
    base = index(columbus["CRIME"], W.contiguity(columbus))
    base = replace(base, normality=replace(base.normality, variance=error**2))
    found = ga.compare(replace(base, statistic=burglaries), replace(base, statistic=households))
    assert found.z_crimestat == z
    assert found.z == pytest.approx(found.statistic / np.sqrt(2 * base.randomization.variance))


def test_compare_refuses_different_indices_and_warns_of_different_weights(columbus):
    crime, w = columbus["CRIME"], W.contiguity(columbus)
    with pytest.raises(ga.GeoacError, match="moran and geary"):
        ga.compare(ga.moran(crime, w), ga.geary(crime, w))
    with pytest.warns(ga.GeoacWarning, match="different rows or weights"):
        ga.compare(ga.moran(crime, w), ga.moran(crime, W.knn(columbus, 3)))
