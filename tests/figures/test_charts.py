import numpy as np
import pytest

import geoac as ga


@pytest.fixture(scope="module")
def tracts():
    layer = ga.datasets.load("columbus")
    return layer, ga.weights.contiguity(layer)


@pytest.mark.parametrize("standardize", [False, True])
def test_the_scatterplots_slope_is_morans_i(tracts, standardize):
    layer, w = tracts
    result = ga.moran(layer["CRIME"], w.row_standardized() if standardize else w)
    x, y = ga.plot(result).collections[0].get_offsets().T
    assert np.polyfit(x, y, 1)[0] == pytest.approx(result.statistic)


def test_two_correlograms_lie_over_each_other(tracts):
    layer, w = tracts
    a, b = (ga.correlogram(layer[name], layer) for name in ("CRIME", "INC"))
    for ax in (ga.plot([a, b]), ga.plot(b, ga.plot(a))):
        first, second = (line for line in ax.lines if line.get_gid())
        assert second.get_ydata().tolist() == b.table["statistic"].tolist()
        assert first.get_color() != second.get_color()
    with pytest.raises(ga.GeoacError, match="different things"):
        ga.plot([a, ga.lag_correlogram(layer["INC"], w)])


RESULTS = {
    "Geary's C": lambda layer, w: ga.geary(layer["CRIME"], w),
    "Getis-Ord G": lambda layer, w: ga.getis_ord(layer["CRIME"], w, permutations=0),
    "Rank-difference": lambda layer, w: ga.cross_product(layer["CRIME"], 1 - np.eye(49), "rank"),
    "Join counts": lambda layer, w: ga.join_counts(layer["CP"], w),
    "Two values": lambda layer, w: ga.compare(ga.moran(layer["CP"], w), ga.moran(layer["INC"], w)),
    "residuals": lambda layer, w: ga.moran_residuals(layer["CRIME"], layer["INC"], w),
    "Semivariance": lambda layer, w: ga.variogram(layer["CRIME"], layer, permutations=0),
    "Moran's I": lambda layer, w: ga.decay_correlogram(layer["CRIME"], layer, alternative="less"),
    "Gi*": lambda layer, w: ga.local_g(layer["CRIME"], w),
    "Local Moran": lambda layer, w: ga.local_moran(np.eye(5), ga.weights.grid(np.eye(5))),
}


@pytest.mark.parametrize("title", RESULTS)
def test_every_result_draws_under_its_own_name(tracts, title):
    ax = ga.plot(RESULTS[title](*tracts))
    ax.figure.canvas.draw()
    assert title in ax.get_title()


def test_what_cannot_be_drawn_is_refused(tracts):
    layer, w = tracts
    with pytest.raises(ga.GeoacError, match="cannot draw this float"):
        ga.plot(0.3)
    with pytest.raises(ga.GeoacError, match="no option colour"):
        ga.plot(ga.moran(layer["CRIME"], w), colour="red")
    with pytest.raises(ga.GeoacError, match="layer="):
        ga.plot(ga.local_g(layer["CRIME"], w.to_sparse()))
