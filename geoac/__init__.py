"""Spatial autocorrelation and point patterns: is it clustered, at what scale, and how surely?"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from geoac.errors import GeoacError, GeoacWarning
from geoac.version import __version__

# Each name loads its module on first use, so that a script pays only for what it calls.
_HOMES = {
    "Analysis": "report.analysis",
    "Result": "results",
    "Weights": "weights.core",
    "analyze": "report.analysis",
    "assign": "zones.assignment",
    "centrography": "patterns.centres",
    "choropleth": "figures.maps",
    "compare": "autocorrelation.comparison",
    "compare_quadrats": "patterns.quadrat_comparison",
    "correlogram": "autocorrelation.correlograms",
    "cross_product": "autocorrelation.similarity",
    "decay_correlogram": "autocorrelation.correlograms",
    "directional": "autocorrelation.directions",
    "distance_matrix": "patterns.distances",
    "fit_process": "autocorrelation.processes",
    "geary": "autocorrelation.indices",
    "getis_ord": "autocorrelation.indices",
    "grid_sensitivity": "autocorrelation.sensitivity",
    "join_counts": "autocorrelation.joins",
    "join_table": "layers.joining",
    "knox": "patterns.space_time",
    "lag_correlogram": "autocorrelation.correlograms",
    "local_g": "autocorrelation.local",
    "local_moran": "autocorrelation.local",
    "moran": "autocorrelation.indices",
    "moran_bounds": "autocorrelation.bounds",
    "moran_residuals": "autocorrelation.residuals",
    "nearest_neighbor": "patterns.nearest",
    "plot": "figures.dispatch",
    "project": "layers.crs",
    "quadrat_test": "patterns.quadrat_counts",
    "quadrats": "zones.grids",
    "random_quadrats": "zones.samples",
    "read_layer": "layers.reading",
    "ripley": "patterns.second_order",
    "variogram": "autocorrelation.correlograms",
    "voronoi": "zones.diagrams",
}
_NAMESPACES = ("datasets", "rates", "simulate", "weights")

__all__ = ["GeoacError", "GeoacWarning", "__version__", *_HOMES, *_NAMESPACES]  # noqa: PLE0604

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _NAMESPACES:
            return _import_module(f"geoac.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'geoac' has no attribute {name!r}")
        globals()[name] = getattr(_import_module(f"geoac.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted(__all__)
