import datetime
import itertools
import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

import geoac as ga


def incidents(n=120):
    rng = np.random.default_rng(0)
    when = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 200, n), "D")
    places = shapely.points(rng.uniform(0, 2000, (n, 2)) + np.array([500_000, 4e6]))
    return gpd.GeoDataFrame({"when": when}, geometry=places, crs=32618)


def test_burkitts_lymphoma_agrees_with_pointpats():
    from pointpats.spacetime import Knox

    cases = ga.datasets.load("burkitt")
    peer = Knox(cases.get_coordinates().to_numpy(), cases[["T"]].to_numpy(), 20, 60, permutations=0)
    result = ga.knox(cases, "T", 20, 60)
    assert result.statistic == peer.observed[0, 0]
    assert result.expected == pytest.approx(peer.expected[0, 0], rel=1e-9)
    assert ga.knox(cases, "DATE", 20, "60 days").pvalue == result.pvalue
    json.dumps(result.to_dict(), allow_nan=False)


def test_moments_and_pvalue_match_enumeration():
    xy = np.array([(0, 0), (1, 0), (2, 0), (1, 1), (9, 9), (9, 10), (20, 0)])
    times, near = np.array([0, 1, 2, 7, 8, 8, 20]), pdist(xy) <= 1.5
    counts = np.array(
        [(near & (pdist(np.c_[list(order)]) <= 1)).sum() for order in itertools.permutations(times)]
    )
    result = ga.knox(xy, times, 1.5, 1, permutations=9999, alternative="clustered")
    assert result.statistic == counts[0]
    assert result.expected == pytest.approx(counts.mean())
    assert result.randomization.variance == pytest.approx(counts.var())
    assert result.pvalue == pytest.approx((counts >= counts[0]).mean(), abs=0.01)


@given(seed=st.integers(0, 999), n=st.integers(30, 150), height=st.sampled_from([1, 12, 40]))
def test_the_table_matches_all_pairs_with_ties_at_the_edges(seed, n, height):
    rng = np.random.default_rng(seed)
    xy, times = rng.integers(0, (30, height), (n, 2)), rng.integers(0, 30, n)
    table = ga.knox(xy / 10, times / 10, [0, 0.1, 0.5, 1], [0.3, 0.7], permutations=0).table
    edges = [-1, 1.001, 5.001, 10.001, 99], [-1, 3.5, 7.5, 99]
    every = np.histogram2d(pdist(xy), pdist(times[:, None]), edges)[0]
    expected = np.outer(every.sum(axis=1), every.sum(axis=0)) / every.sum()
    assert table["observed"].tolist() == every[:3, :2].ravel().tolist()
    assert np.allclose(table["expected"], expected[:3, :2].ravel())


def test_distances_are_on_the_sphere_across_the_globe():
    rng = np.random.default_rng(0)
    places = gpd.GeoSeries.from_xy(rng.uniform(-180, 180, 200), rng.uniform(-89, 89, 200), crs=4326)
    times = rng.uniform(0, 100, 200)
    near = ga.distance_matrix(places).to_numpy()[np.triu_indices(200, 1)] <= 2e6
    close = near & (pdist(times[:, None]) <= 10)
    assert ga.knox(places, times, "2000 km", 10, permutations=0).statistic == close.sum()


def test_near_repeats_are_found_though_the_outer_bands_drown_them():
    first = incidents(300)
    repeats = first[:20].assign(when=first["when"][:20] + pd.Timedelta("1D"))
    layer = pd.concat([first, repeats.set_geometry(repeats.translate(20, 0))], ignore_index=True)
    result = ga.knox(layer, "when", [50, 200, 1500], ["2 days", "2 weeks", "20 weeks"])
    assert result.verdict == "clustered"
    assert result.table["adjusted"].idxmin() == 0
    assert "up to 50 m and up to 2 days" in result.headline
    assert result.pvalue <= 0.005 < 0.05 < result.simulation.pvalue


@pytest.mark.parametrize(
    "within", ["1 week", "168 h", "7d", 7, datetime.timedelta(7), np.timedelta64(7, "D")]
)
def test_lengths_of_time_may_be_written_many_ways(within):
    layer = incidents()
    result = ga.knox(layer, "when", "0.3 km", within, permutations=0)
    plain = ga.knox(layer, layer["when"].dt.day_of_year, 300, 7, permutations=0)
    assert (result.statistic, result.within) == (plain.statistic, 7)


@pytest.mark.parametrize(
    "written",
    [
        lambda when: when.dt.strftime("%d/%m/%Y"),
        lambda when: when.dt.strftime("%m/%d/%Y %I:%M %p"),
        lambda when: when.dt.date.tolist(),
        lambda when: when.dt.tz_localize("UTC").dt.tz_convert("America/Chicago"),
        lambda when: when.to_numpy().astype("datetime64[D]"),
        lambda when: when.sample(frac=1, random_state=0),
        pd.DatetimeIndex,
    ],
)
def test_times_may_be_written_many_ways(written):
    layer = incidents()
    found = ga.knox(layer, written(layer["when"]), 300, "7 days", permutations=0)
    assert found.table.equals(ga.knox(layer, "when", 300, "7 days", permutations=0).table)


def test_missing_times_are_refused_or_dropped():
    layer = incidents()
    layer.loc[5, "when"] = pd.NaT
    with pytest.raises(ga.GeoacError, match=r'ids 5\).*missing="drop"'):
        ga.knox(layer, "when", 300, "7 days")
    with pytest.warns(ga.GeoacWarning, match="Dropped 1 of 120"):
        dropped = ga.knox(layer, "when", 300, "7 days", missing="drop")
    assert dropped.table.equals(ga.knox(layer.drop(5), "when", 300, "7 days").table)


def test_copied_rows_and_dates_as_numbers_are_warned_of():
    layer = incidents()
    with pytest.warns(ga.GeoacWarning, match="very place and time"):
        ga.knox(pd.concat([layer, layer[:3]]), "when", 300, "7 days")
    with pytest.warns(ga.GeoacWarning, match="look like dates"):
        ga.knox(layer, layer["when"].dt.strftime("%Y%m%d").astype(int), 300, 7)


def test_times_too_coarse_for_the_band_are_warned_of():
    layer = incidents()
    with pytest.warns(ga.GeoacWarning, match="never less than 29 days"):
        ga.knox(layer, layer["when"].dt.strftime("%Y-%m"), 300, "7 days")


def test_the_date_and_the_time_may_be_in_two_columns():
    layer = incidents().assign(clock=["01:00", "22:30"] * 60)
    whole = layer["when"] + pd.to_timedelta(layer["clock"] + ":00")
    found = ga.knox(layer, ("when", "clock"), 300, "30 h")
    assert found.table.equals(ga.knox(layer, whole, 300, "30 h").table)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("date", 300, 7), "no column"),
        (("when", 300, "7 m"), "not a length of time"),
        (("when", 300, -1), "0 or more"),
        (("when", [300, 100], 7), "rise"),
        (("when", 0.001, 7), "Raise distance="),
        (("when", "50 km", 7), "Lower distance="),
        (("when", 300, "9 years"), "Lower within="),
        ((np.arange(120), 300, "7 days"), "plain numbers"),
        ((["soon"] * 120, 300, "7 days"), "soon"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(ga.GeoacError, match=message):
        ga.knox(incidents(), *arguments)
