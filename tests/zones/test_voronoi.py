import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import geoac as ga

BOX = shapely.box(0, 0, 10, 10)
HOLED = BOX - shapely.box(3.3, 3.3, 4.6, 7.1) - shapely.box(8.2, 0, 8.7, 10)

LAYOUTS = {
    "scatter": lambda rng: rng.random((40, 2)) * 10,
    "whole numbers": lambda rng: rng.integers(0, 11, (60, 2)).astype(float),
    "row": lambda rng: np.column_stack([np.arange(11.0), np.full(11, 8.0)]),
    "slanted line": lambda rng: np.outer(rng.random(15), [10, 7]),
    "ring": lambda rng: 5 + 4 * np.exp(2j * np.pi * np.arange(12) / 12).view(float).reshape(-1, 2),
    "triangular": lambda rng: ga.simulate.lattice(6, 6, "triangular").get_coordinates().values + 1,
    "tight clusters": lambda rng: rng.integers(1, 4, (12, 2)) * 2.5 + rng.normal(0, 1e-4, (12, 2)),
}
WEIGHTS = {
    "equal": lambda rng, n: np.ones(n),
    "nearly equal": lambda rng, n: 1 + rng.random(n) * 10.0 ** rng.integers(-15, -2),
    "1 to 4": lambda rng, n: rng.uniform(1, 4, n),
    "whole numbers": lambda rng, n: rng.integers(1, 4, n).astype(float),
    "a million to one": lambda rng, n: rng.choice([1, 1e6], n),
    "six orders": lambda rng, n: 10 ** rng.uniform(0, 6, n),
}


def check_definition(xy, weights, area, rng):
    cells = np.asarray(ga.voronoi(xy, weights, area=area).geometry.array)
    distinct = np.array(list({cell.wkb: cell for cell in cells if not cell.is_empty}.values()))
    assert shapely.is_valid(cells).all()
    assert shapely.coverage_is_valid(distinct)
    assert shapely.area(distinct).sum() == pytest.approx(area.area, rel=1e-9)

    low, high = np.reshape(area.bounds, (2, 2))
    places = rng.uniform(low, high, (1000, 2))
    places = places[shapely.contains_xy(area, *places.T)]
    scores = np.linalg.norm(places[:, np.newaxis] - xy, axis=2) / weights
    cell, place = shapely.STRtree(shapely.points(places)).query(cells, "intersects")
    assert len(set(place)) == len(places)
    # The documented tolerance.
    assert (scores[place, cell] <= 1.001 * scores.min(axis=1)[place]).all()


@given(
    st.sampled_from(list(LAYOUTS)),
    st.sampled_from(list(WEIGHTS)),
    st.sampled_from([BOX, HOLED]),
    st.sampled_from([0, 5e6 + 0.1]),
    st.integers(0, 2**32),
)
def test_random_places_lie_in_the_cell_that_the_definition_gives(layout, kind, area, shift, seed):
    rng = np.random.default_rng(seed)
    xy = LAYOUTS[layout](rng)
    xy = xy[shapely.intersects_xy(area, *xy.T)]
    moved = shapely.transform(area, lambda corners: corners + shift)
    check_definition(xy + shift, WEIGHTS[kind](rng, len(xy)), moved, rng)


@pytest.mark.parametrize("kind", WEIGHTS)
@pytest.mark.parametrize("layout", ["whole numbers", "row", "ring", "triangular"])
def test_degenerate_layouts_follow_the_definition(layout, kind):
    rng = np.random.default_rng(0)
    xy = LAYOUTS[layout](rng)
    check_definition(xy, WEIGHTS[kind](rng, len(xy)), BOX, rng)


def test_a_smooth_trend_over_several_blocks_of_points_follows_the_definition():
    rng = np.random.default_rng(1)
    xy = rng.random((4500, 2)) * 10
    check_definition(xy, 1 + xy[:, 0], BOX, rng)


@pytest.mark.parametrize("ratio", [2, 10, 1e6])
def test_the_lighter_of_two_points_keeps_an_apollonius_disc(ratio):
    light, heavy = ga.voronoi([(4, 5), (6, 5)], [1, ratio], area=BOX).geometry
    # The radius is distance · w1 · w2 / (w2² − w1²).
    assert light.area == pytest.approx(np.pi * (2 * ratio / (ratio**2 - 1)) ** 2, rel=4e-4, abs=0)
    assert shapely.Polygon(heavy.interiors[0]).equals(light)


def test_a_heavy_cell_resumes_beyond_a_light_one():
    heavy = ga.voronoi([(1, 0), (4, 0)], [2, 1], area=shapely.box(0, -0.1, 10, 0.1)).geometry[0]
    spans = sorted((part.bounds[0], part.bounds[2]) for part in heavy.geoms)
    np.testing.assert_allclose(spans, [(0, 3), (7, 10)], atol=0.005)


def test_a_vanished_cell_at_the_middle_of_another_does_not_take_it():
    cells = ga.voronoi([(5, 5), (1, 1)], [1e-20, 1], area=BOX)
    assert cells.area.tolist() == [0, 100]
    assert any("too small to draw" in note for note in cells.attrs["notes"])


@pytest.mark.parametrize("values", [None, np.full(50, 7.0)])
def test_equal_weights_give_the_ordinary_cells_of_geos(values):
    points = shapely.points(np.random.default_rng(2).random((50, 2)) * 10)
    peer = shapely.voronoi_polygons(shapely.multipoints(points), extend_to=BOX, ordered=True)
    peer = shapely.intersection(shapely.get_parts(peer), BOX)
    cells = ga.voronoi(points, values, area=BOX)
    assert shapely.hausdorff_distance(cells.geometry.array, peer).max() < 1e-9
    assert (cells["area_ratio"] == 1).all()


def test_each_row_has_the_cell_of_its_own_point():
    points = gpd.GeoSeries.from_xy([9, 0, 9, 0], [9, 0, 0, 9], index=list("dcab"))
    cells = ga.voronoi(points)
    assert cells.index.tolist() == list("dcab")
    assert cells.contains(points).all()


def test_cells_add_up_to_the_area():
    cells = ga.voronoi([(0, 0), (10, 0), (5, 1)], area=shapely.box(-1, -1, 11, 2))
    assert cells.area.sum() == pytest.approx(36)


def test_one_point_has_the_whole_area():
    assert ga.voronoi([(1, 1)], [3], area=HOLED).geometry[0].equals(HOLED)
    with pytest.raises(ga.GeoacError, match="area="):
        ga.voronoi([(1, 1)])


def test_the_heaviest_points_at_one_place_share_its_cell():
    with pytest.warns(ga.GeoacWarning, match="same place as a heavier one .ids 2"):
        cells = ga.voronoi([(2, 5), (2, 5), (2, 5), (8, 5)], [3, 3, 1, 3], area=BOX)
    np.testing.assert_allclose(cells.area, [50, 50, 0, 50])
    np.testing.assert_allclose(cells["area_ratio"], [1, 1, 0, 1])


def test_a_point_outside_the_area_keeps_its_row_and_takes_no_part():
    with pytest.warns(ga.GeoacWarning, match="outside the study area"):
        cells = ga.voronoi([(2, 5), (11, 5), (8, 5)], [1, -9, 1], transform="moran", area=BOX)
    np.testing.assert_allclose(cells.area, [50, 0, 50])
    np.testing.assert_allclose(cells["weight"], [0.0001, np.nan, 0.0001])


@pytest.fixture
def layer():
    rng = np.random.default_rng(3)
    points = gpd.points_from_xy(*(rng.random((20, 2)) * 50_000 + (4e5, 5e6)).T, crs=32632)
    ids = [f"p{k}" for k in range(20)]
    return gpd.GeoDataFrame({"rate": rng.uniform(1, 3, 20)}, geometry=points, index=ids)


def test_values_match_by_name_index_or_position_in_any_row_order(layer):
    expected = ga.voronoi(layer, "rate")
    for cells in (
        ga.voronoi(layer, layer["rate"].iloc[::-1]),
        ga.voronoi(layer, layer["rate"].to_numpy()),
        ga.voronoi(layer.iloc[::-1], "RATE").loc[layer.index],
    ):
        pd.testing.assert_series_equal(cells["area_ratio"], expected["area_ratio"])


def test_transforms_are_cassels(layer):
    rate = layer["rate"]
    for transform, weights in ("geary", rate**2), ("moran", rate - rate.min() + 0.0001):
        cells = ga.voronoi(layer, "rate", transform=transform)
        np.testing.assert_allclose(cells["weight"], weights)
        ratios = ga.voronoi(layer, weights).area / ga.voronoi(layer).area
        np.testing.assert_allclose(cells["area_ratio"], ratios, rtol=1e-6)


@pytest.mark.parametrize("crs", [4326, 3857, "+proj=utm +zone=32 +units=ft"])
def test_cells_are_measured_on_the_ground_and_return_in_the_callers_crs(layer, crs):
    moved = layer.to_crs(crs)
    cells = ga.voronoi(moved, "rate")
    assert cells.crs == moved.crs
    assert shapely.contains(cells.geometry.array, moved.geometry.array).all()
    assert shapely.coverage_is_valid(cells.geometry.array)
    np.testing.assert_allclose(cells["point_x"], moved.geometry.x)
    np.testing.assert_allclose(cells["area_ratio"], ga.voronoi(layer, "rate").area_ratio, rtol=2e-3)


@pytest.mark.parametrize("span", [3, 100, 179])
def test_cells_cross_the_180th_meridian_and_stay_on_the_globe(span):
    rng = np.random.default_rng(4)
    lon, lat = rng.uniform(-span, span, 12) % 360 - 180, rng.uniform(-span, span, 12) * 0.45
    points = gpd.GeoSeries.from_xy(lon, lat, crs=4326)
    cells = ga.voronoi(points, rng.uniform(1, 2, 12))
    assert cells.is_valid.all()
    assert (
        shapely.contains(np.asarray(cells.geometry)[:, None], points.values) == np.eye(12)
    ).all()


def test_the_layers_own_weight_column_is_kept(layer):
    layer = layer.rename(columns={"rate": "weight"})
    cells = ga.voronoi(layer, "weight", transform="geary")
    assert cells["weight_input"].tolist() == layer["weight"].tolist()
    assert list(layer.columns) == ["weight", "geometry"]


@pytest.mark.parametrize(
    ("values", "transform", "message"),
    [
        ([1, np.nan], None, "missing .ids 1"),
        ([1, 0], None, 'zero or negative.*transform="moran"'),
        ([1, -2], "geary", "zero or negative"),
        ([1, np.inf], "moran", "infinite"),
        ([1, "many"], None, "many"),
        ([1, 2, 3], None, "3 values for 2 rows"),
        (None, "moran", "needs values"),
        ([1, 2], "log", "not known"),
    ],
)
def test_bad_weights_are_refused(values, transform, message):
    with pytest.raises(ga.GeoacError, match=message):
        ga.voronoi([(1, 1), (2, 2)], values, transform=transform, area=BOX)


@pytest.mark.parametrize(
    ("transform", "message"), [("geary", "values of 1 or more"), ("moran", "span only")]
)
def test_small_values_bring_a_warning(transform, message):
    with pytest.warns(ga.GeoacWarning, match=message):
        ga.voronoi([(1, 1), (2, 2)], [0.001, 0.002], transform=transform, area=BOX)
