"""Cases in which a true number could be given a false sentence."""

import geopandas as gpd
import numpy as np
import pytest

import geoac as ga

QUICK = {"permutations": 199}


def incidents(xy, **columns):
    points = gpd.points_from_xy(xy[:, 0] + 440_000, xy[:, 1] + 4_630_000)
    return gpd.GeoDataFrame(columns, geometry=points, crs=32616)


def test_one_clustered_subset_among_forty_is_found(squares):
    rng = np.random.default_rng(1)
    xy = np.r_[rng.normal(5000, 900, (60, 2)), rng.uniform(0, 10_000, (39 * 60, 2))]
    points = incidents(xy, kind=np.repeat(np.arange(40), 60))
    table = ga.analyze(points, zones=squares(10), by="kind").results["subsets"].table
    assert table.index[table["verdict"] == "clustered"].tolist() == ["0"]
    with pytest.warns(ga.GeoacWarning, match="no subset could pass on its own among 40"):
        ga.analyze(points, zones=squares(10), by="kind", **QUICK)


def test_a_subset_of_a_few_zones_is_not_tested(squares):
    zones = squares(6).assign(rate=np.arange(36) ** 1.5, town=["a"] * 33 + ["b"] * 3)
    table = ga.analyze(zones, value="rate", by="town", **QUICK).results["subsets"].table
    assert table[["n", "verdict"]].to_numpy().tolist() == [[33, "clustered"], [3, "not tested"]]


def test_incidents_in_a_corner_of_the_zones_bring_a_caution(squares):
    points = incidents(np.random.default_rng(0).uniform(0, 3000, (200, 2)))
    with pytest.warns(ga.GeoacWarning, match="91 of the 100 zones have no incident"):
        ga.analyze(points, zones=squares(10), **QUICK)


def test_grids_of_counts_are_no_evidence_about_rates(town):
    points, zones = town
    zones = zones.assign(people=1000 * (ga.assign(points, zones)["count"] + 1))
    found = ga.analyze(points, zones=zones, population="people", **QUICK)
    assert found.results["grid_sensitivity"].verdict == "clustered"
    assert "grid" not in " ".join(found.findings.values())


@pytest.mark.parametrize(
    ("spread", "line"), [((1500, 300), "west–east"), ((300, 1500), "north–south")]
)
def test_one_long_cluster_is_given_its_direction(spread, line):
    points = incidents(np.random.default_rng(0).normal(5000, spread, (400, 2)))
    assert f"times as far {line}" in ga.analyze(points, **QUICK).findings["In which direction?"]


def test_a_year_and_an_hour_give_no_day(town):
    points = town[0].assign(year=2019, hour=town[0]["date"].dt.hour)
    for period in ("weekday", "month"):
        with pytest.raises(ga.GeoacError, match=f"cannot be split by {period}"):
            ga.analyze(points, time=("year", "hour"), by=period)
    found = ga.analyze(points, time=("year", "hour"), by="daynight", **QUICK)
    assert found.results["subsets"].table["n"].tolist() == [500, 300]
    assert "only the year" in found.skipped["knox"]


def test_a_date_in_a_filter_is_its_whole_day(town):
    points, zones = town
    days = points["date"].dt.strftime("%Y-%m-%d")
    chosen = days.value_counts().index[:10]
    found = ga.analyze(points, zones=zones, where=f"date={'|'.join(chosen)}", **QUICK)
    assert found.n == days.isin(chosen).sum()


@pytest.mark.parametrize("option", ["value", "population", "by", "names"])
def test_a_series_in_place_of_a_name_is_refused(squares, option):
    zones = squares(4).assign(rate=np.arange(16))
    with pytest.raises(ga.GeoacError, match=f"{option}= must be the name of one column"):
        ga.analyze(zones, **{"value": "rate", option: zones["rate"]})


def test_hot_spots_get_more_permutations_only_where_they_are_cheap():
    tracts = ga.datasets.load("columbus")
    found = [
        ga.analyze(tracts, value="CRIME", weights=kind) for kind in ("queen", "inverse-distance")
    ]
    assert [one.results["local_g"].runs for one in found] == [499_999, 9999]
