from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely

import geoac as ga


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("mesa_crimes", "geodanet/crimes.shp"),
        ("mesa_streets", "geodanet/streets.shp"),
        ("snow", "snow_maps/SohoPeople.shp"),
        ("snow_pumps", "snow_maps/SohoWater.shp"),
        ("sids", "sids2/sids2.shp"),
        ("columbus", "columbus/columbus.shp"),
        ("burkitt", "burkitt/burkitt.shp"),
    ],
)
def test_layers_keep_the_rows_and_coordinates_of_libpysal(name, source):
    import libpysal

    original = gpd.read_file(Path(libpysal.examples.__file__).parent / source)
    layer = ga.datasets.load(name)
    assert list(layer.columns) == list(original.columns)
    assert shapely.equals_exact(layer.geometry.values, original.geometry.values, 0).all()


@pytest.mark.parametrize(
    ("name", "lon", "lat"),
    [("mesa_crimes", -111.83, 33.42), ("snow", -0.137, 51.513), ("sids", -79.9, 35.24)],
)
def test_layers_land_where_they_belong(name, lon, lat):
    west, south, east, north = ga.datasets.load(name).to_crs(4326).total_bounds
    assert ((west + east) / 2, (south + north) / 2) == pytest.approx((lon, lat), abs=0.02)


def test_layers_in_arbitrary_units_claim_no_crs():
    assert ga.datasets.load("columbus").crs is None
    assert ga.datasets.load("burkitt").crs is None


def test_burkitt_dates_fall_in_the_years_of_the_study():
    years = ga.datasets.load("burkitt")["DATE"].dt.year
    assert (years.min(), years.max()) == (1961, 1975)


def test_tables_add_up_as_printed():
    grid = ga.datasets.load("ward_mapa")
    assert grid.shape == (11, 16)
    assert np.isnan(grid[0, 0])
    assert ga.datasets.load("lee_wong_quadrats").sum().tolist() == [80, 80]
    assert ga.datasets.load("lee_wong_distances")["miles"].mean() == pytest.approx(6.35, abs=0.005)
    assert ga.datasets.load("goodchild_areas")["value"].tolist() == [3, 2, 2, 1]


def test_every_sample_loads_and_is_credited():
    credits = (Path(__file__).parent.parent / "data" / "README.md").read_text(encoding="utf-8")
    for name in ga.datasets.names():
        assert len(ga.datasets.load(name))
        assert f"`{name}`" in credits


def test_unknown_name_lists_the_known_ones():
    with pytest.raises(ga.GeoacError, match="mesa_crimes"):
        ga.datasets.load("../README")


def test_nothing_else_is_exported():
    assert dir(ga.datasets) == ["load", "names"]
