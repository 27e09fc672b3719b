"""Seeded inputs for the benchmarks, made without geoac."""

from pathlib import Path

import numpy as np

SIDE, ORIGIN, CRS = 30_000.0, np.array([430_000.0, 4_610_000.0]), 32616


def places(n: int, seed: int = 0) -> np.ndarray:
    return ORIGIN + np.random.default_rng(seed).random((n, 2)) * SIDE


def values(n: int) -> np.ndarray:
    """A weak trend among noise, for the rows of `places`."""
    return (places(n)[:, 0] - ORIGIN[0]) / SIDE + np.random.default_rng(1).normal(size=n)


def box():
    import shapely

    return shapely.box(*ORIGIN, *(ORIGIN + SIDE))


def points(n: int, seed: int = 0):
    import geopandas as gpd

    return gpd.GeoDataFrame(geometry=gpd.points_from_xy(*places(n, seed).T), crs=CRS)


def polygons(n: int):
    """Voronoi cells, in no spatial order."""
    import geopandas as gpd
    import shapely

    sites = shapely.multipoints(places(n))
    cells = shapely.get_parts(shapely.voronoi_polygons(sites, extend_to=box(), ordered=True))
    cut = ~shapely.contains(box(), cells)
    cells[cut] = shapely.set_precision(shapely.intersection(cells[cut], box()), 0)
    return gpd.GeoDataFrame({"id": np.arange(n)}, geometry=cells, crs=CRS)


def cell_neighbours(n: int):
    """The binary matrix of Voronoi cells that touch, from the Delaunay triangulation."""
    from scipy import sparse
    from scipy.spatial import Delaunay

    starts, others = Delaunay(places(n) - ORIGIN).vertex_neighbor_vertices
    return sparse.csr_array((np.ones(len(others)), others, starts), shape=(n, n)).sorted_indices()


def write_incidents(n: int, path: Path) -> None:
    """A portal's CSV or Parquet file in lon/lat, a third of it in clusters, written in parts."""
    import pyarrow as pa
    from pyarrow import csv, parquet
    from pyproj import Transformer

    if path.exists():
        return
    rng, writer = np.random.default_rng(2), None
    to_degrees = Transformer.from_crs(CRS, 4326, always_xy=True)
    for first in range(0, n, 500_000):
        size = min(500_000, n - first)
        xy = ORIGIN + rng.uniform(0.01, 0.99, (size, 2)) * SIDE
        centres = (places(40) - ORIGIN) * 0.8 + ORIGIN + 0.1 * SIDE
        xy[::3] = centres[rng.integers(40, size=len(xy[::3]))] + rng.normal(0, 400, xy[::3].shape)
        lon, lat = to_degrees.transform(*xy.T)
        kinds = np.array(["THEFT", "BATTERY", "BURGLARY"])[rng.integers(3, size=size)]
        columns = {"id": np.arange(first, first + size), "type": kinds}
        table = pa.table(columns | {"longitude": lon.round(6), "latitude": lat.round(6)})
        if writer is None:
            opener = csv.CSVWriter if path.suffix == ".csv" else parquet.ParquetWriter
            writer = opener(str(path), table.schema)
        writer.write_table(table)
    writer.close()
