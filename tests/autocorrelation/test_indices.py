import itertools
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import geoac as ga

W = ga.weights


def chain(n, ids=None):
    return ga.Weights.from_matrix(np.eye(n, k=1) + np.eye(n, k=-1), ids)


def slow_moran(x, w):
    z = x - x.mean()
    return len(x) / w.sum() * (z @ w @ z) / (z @ z)


def slow_geary(x, w):
    return (w * np.subtract.outer(x, x) ** 2).sum() / (2 * w.sum() * x.var(ddof=1))


def slow_g(x, w):
    return (x @ w @ x) / (x.sum() ** 2 - x @ x)


TWINS = [(ga.moran, slow_moran), (ga.geary, slow_geary), (ga.getis_ord, slow_g)]


@pytest.fixture(scope="module")
def columbus():
    return ga.datasets.load("columbus")


# spdep 1.2.7: statistic, variance under randomization, variance under normality.
SPDEP = {
    "queen": (
        W.contiguity,
        (0.5154614368863, 0.007454394342788, 0.007349774769383),
        (0.591611324063, 0.01158343456013, 0.0138465958058),
    ),
    "queen, row-standardized": (
        lambda layer: W.contiguity(layer).row_standardized(),
        (0.5001885571829, 0.008689289201332, 0.008563413119405),
        (0.5405282027021, 0.009384263776965, 0.009821535433554),
    ),
    "four nearest": (
        lambda layer: W.knn(layer, 4),
        (0.5825517270277, 0.008219303905074, 0.008100198412698),
        (0.4240575491203, 0.008837050714304, 0.009229487713453),
    ),
    "inverse distance": (
        W.inverse_distance,
        (0.1864450464798, 0.0005258713651343, 0.0005198852953208),
        (0.8386138818677, 0.002279993905341, 0.003221426096758),
    ),
}


@pytest.mark.parametrize("kind", SPDEP)
def test_moran_and_geary_agree_with_spdep(columbus, kind):
    build, *figures = SPDEP[kind]
    for index, expected in zip((ga.moran, ga.geary), figures, strict=True):
        found = index(columbus["CRIME"], build(columbus))
        variances = (found.randomization.variance, found.normality.variance)
        assert (found.statistic, *variances) == pytest.approx(expected, rel=1e-9)
        assert found.verdict == "clustered"


def test_g_agrees_with_spdep(columbus):
    found = ga.getis_ord(columbus["CRIME"], W.distance_band(columbus, 0.8))
    assert (found.statistic, found.expected, found.randomization.variance) == pytest.approx(
        (0.2456698428103, 0.1683673469388, 0.0001321331259367), rel=1e-9
    )
    assert found.normality is None


def test_goodchilds_four_areas():
    w = np.array([[0, 1, 1, 1], [1, 0, 0, 1], [1, 0, 0, 1], [1, 1, 1, 0]])
    # Goodchild (1986), sections 1.3 and 2.2. He prints 28/1125 as 0.025 and 1/45 as 0.022.
    figures = {ga.moran: (-0.4, 28 / 1125, 1 / 45), ga.geary: (1.2, 0.032, 0.035)}
    for index, expected in figures.items():
        found = index([3, 2, 2, 1], w)
        variances = (found.normality.variance, found.randomization.variance)
        assert (found.statistic, *variances) == pytest.approx(expected, rel=1e-12)
    assert found.adjusted == pytest.approx(-0.2)


@given(st.integers(0, 10_000), st.integers(4, 6), st.booleans())
def test_moments_agree_with_enumeration_for_asymmetric_weights_and_islands(seed, n, island):
    rng = np.random.default_rng(seed)
    w = rng.random((n, n)) * (rng.random((n, n)) < 0.6) * (1 - np.eye(n))
    w[0, 1] = 1
    if island:
        w[-1] = w[:, -1] = 0
    x = rng.exponential(size=n)
    for index, twin in TWINS:
        every = [twin(np.array(order), w) for order in itertools.permutations(x)]
        found = index(x, w, permutations=0)
        assert found.statistic == pytest.approx(every[0], rel=1e-9, abs=1e-12)
        assert found.expected == pytest.approx(np.mean(every), rel=1e-9)
        assert found.randomization.variance == pytest.approx(np.var(every), rel=1e-9)
        assert found.pvalue == found.randomization.pvalue


@pytest.mark.parametrize(("index", "twin"), TWINS)
def test_permutation_p_approaches_the_exact_one_with_ties(index, twin):
    x, w = np.array([0.1, 0.1, 0.3, 0.3, 0.7, 0.1]), chain(6).row_standardized()
    matrix = w.to_sparse().toarray()
    every = np.array([twin(np.array(order), matrix) for order in itertools.permutations(x)])
    exact = np.mean(every >= every[0] - 1e-12)
    found = index(x, w, permutations=40_000, alternative="greater")
    assert found.pvalue == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize("index", [ga.moran, ga.geary, ga.getis_ord])
def test_noise_fires_at_the_nominal_rate(index):
    rng = np.random.default_rng(1)
    w = W.grid(np.zeros((7, 7))).row_standardized()
    fired = [
        index(rng.lognormal(size=49), w, permutations=199, seed=seed, workers=1).pvalue <= 0.05
        for seed in range(600)
    ]
    assert np.mean(fired) == pytest.approx(0.05, abs=0.027)  # three standard errors


def test_islands_stay_in_n_and_are_named():
    matrix = np.zeros((5, 5))
    matrix[:4, :4] = chain(4).to_sparse().toarray()
    with pytest.warns(ga.GeoacWarning, match=r"1 island .*ids 4"):
        found = ga.moran([1, 2, 3, 4, 10], ga.Weights.from_matrix(matrix).row_standardized())
    assert (found.statistic, found.n) == (pytest.approx(0.275), 5)


def test_missing_values_are_refused_by_row():
    with pytest.raises(ga.GeoacError, match=r'1 of 5 .* \(ids 2\).*missing="drop"'):
        ga.moran([1, 2, np.nan, 4, 5], chain(5))


def test_dropping_reports_the_island_it_makes_and_standardizes_again():
    found = ga.moran([1, np.nan, 3, 4, 5, 6], chain(6).row_standardized(), missing="drop")
    assert any("island" in note and "ids 0" in note for note in found.notes)
    cut = np.zeros((5, 5))
    cut[1:, 1:] = chain(4).row_standardized().to_sparse().toarray()
    assert found.statistic == pytest.approx(slow_moran(np.array([1.0, 3, 4, 5, 6]), cut))


def test_a_series_is_matched_by_its_index():
    ids = ["b", 10, "a", 2]
    values = pd.Series([1, 2, 3, 4], index=ids).iloc[[2, 0, 3, 1]]
    assert ga.moran(values, chain(4, ids)).statistic == pytest.approx(1 / 3)
    assert ga.moran(values, chain(4, ids).row_standardized()).statistic == pytest.approx(0.4)
    with pytest.raises(ga.GeoacError, match="repeated"):
        ga.moran(values.set_axis(["a", "a", 2, 10]), chain(4, ids))
    with pytest.raises(ga.GeoacError, match=r"'b'.*'z'"):
        ga.moran(values.rename({"b": "z"}), chain(4, ids))


def test_shuffling_a_layer_changes_nothing(columbus):
    shuffled = columbus.sample(frac=1, random_state=0)
    a, b = (ga.moran(one["OPEN"], W.contiguity(one)) for one in (columbus, shuffled))
    assert a.statistic == pytest.approx(b.statistic, rel=1e-12)
    assert a.pvalue == b.pvalue


def test_every_kind_of_weights_gives_one_answer(columbus):
    w = W.contiguity(columbus)
    expected = ga.moran(columbus["OPEN"], w)
    for other in (w.to_graph(), w.to_graph().to_W(), w.to_sparse(), w.to_sparse().toarray()):
        found = ga.moran(columbus["OPEN"], other)
        assert (found.statistic, found.pvalue) == (expected.statistic, expected.pvalue)


def test_a_bare_matrix_warns_when_ids_could_have_been_meant():
    with pytest.warns(ga.GeoacWarning, match="by position"):
        found = ga.moran(pd.Series([1, 2, 3, 4], index=[3, 1, 0, 2]), chain(4).to_sparse())
    assert found.statistic == pytest.approx(1 / 3)


@pytest.mark.parametrize("index", [ga.moran, ga.geary, ga.getis_ord])
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_p_is_one_when_every_permutation_ties(index, alternative):
    found = index(np.linspace(0.1, 3, 30), (1 - np.eye(30)) / 29, alternative=alternative)
    assert found.pvalue == 1
    assert found.randomization is None and found.normality is None


def test_a_large_constant_changes_nothing():
    w = chain(4).row_standardized()
    assert ga.moran(np.arange(1, 5) + 1e9, w).statistic == pytest.approx(0.4, rel=1e-12)
    assert ga.geary(np.arange(1, 5) + 1e9, w).statistic == pytest.approx(0.3, rel=1e-12)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([0.1] * 7, "no variation"),
        (["1", "2", "many", "4", "5", "6", "7"], "text, not numbers.*many"),
        ([1, 2, np.inf, 4, 5, 6, 7], "infinite"),
        ([1, 2, 3], "3 values for 7 rows"),
        (np.ones((7, 2)), "shape"),
        ("count", "one column"),
    ],
)
def test_unusable_values_get_a_clear_error(values, message):
    with pytest.raises(ga.GeoacError, match=message):
        ga.moran(values, chain(7))


@pytest.mark.parametrize(
    "option",
    [{"permutations": -1}, {"alternative": "up"}, {"seed": "a"}, {"missing": 0}, {"workers": 0}],
)
def test_bad_options_are_named(option):
    with pytest.raises(ga.GeoacError, match=next(iter(option))):
        ga.moran([1, 2, 3, 4], chain(4), **option)


def test_no_links_is_an_error():
    with pytest.raises(ga.GeoacError, match="no links"):
        ga.moran([1, 2, 3, 4], np.zeros((4, 4)))


def test_three_rows_have_no_randomization_variance():
    found = ga.moran([1, 2, 4], chain(3))
    assert found.randomization is None
    assert any("four rows" in note for note in found.notes)


def test_clustered_picks_the_right_tail(columbus):
    w = W.contiguity(columbus)
    for index in (ga.moran, ga.geary, ga.getis_ord):
        assert index(columbus["CRIME"], w, alternative="clustered").pvalue == 0.001
        assert index(columbus["CRIME"], w, alternative="dispersed").pvalue == 1
    assert ga.geary(columbus["CRIME"], w).randomization.z < 0


def test_a_chessboard_is_dispersed():
    board = np.indices((6, 6)).sum(axis=0) % 2
    w = W.grid(board, "rook")
    assert ga.moran(board, w).verdict == ga.geary(board, w).verdict == "dispersed"
    assert ga.getis_ord(board, w).statistic == 0


def test_g_of_negative_values_is_simulated_only(columbus):
    with pytest.warns(ga.GeoacWarning, match="negative"):
        found = ga.getis_ord(columbus["CRIME"] - 35, W.contiguity(columbus))
    assert found.randomization is None
    assert found.pvalue == found.simulation.pvalue
    assert "hot" not in found.reading


def test_too_few_permutations_warn():
    with pytest.warns(ga.GeoacWarning, match="could not have found"):
        ga.moran(range(9), chain(9), permutations=19)


def test_results_are_frozen_strict_json_and_keep_text_as_text():
    found = ga.moran(pd.Series([1, 2, 3, 4], name="<b>x</b>"), chain(4))
    data = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert data["normality"]["z"] == found.normality.z
    assert "values" not in data["simulation"]
    assert "<b>x" not in found._repr_html_()
    assert repr(found).startswith("Moran's I of <b>x</b>: no pattern (I = 0.333")
    with pytest.raises(AttributeError):
        found.statistic = 0
