"""`plot`: the figure that suits each kind of result."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geoac.errors import GeoacError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The name of a result's class, and "module.function" in this folder that draws it on an Axes.
_DRAWERS: dict[str, str] = {
    "CentrographyResult": "patterns.draw_centres",
    "CurveResult": "curves.draw_curve",
    "DirectionalResult": "grids.draw_directions",
    "GeoDataFrame": "diagrams.draw_diagram",
    "IndexResult": "indices.draw_index",
    "KnoxResult": "patterns.draw_knox",
    "LorenzResult": "risks.draw_lorenz",
    "NearestResult": "patterns.draw_nearest",
    "PersistenceResult": "risks.draw_persistence",
    "ProcessResult": "processes.draw_process",
    "QuadratComparison": "patterns.draw_comparison",
    "QuadratResult": "patterns.draw_frequencies",
    "SensitivityResult": "grids.draw_sensitivity",
    "SmrResult": "risks.draw_smr",
    "Weights": "links.draw_weights",
}


def plot(result: Any, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw any result, and return the Axes."""
    kinds = [kind.__name__ for kind in type(result).__mro__ if kind.__name__ in _DRAWERS]
    if not kinds:
        raise GeoacError(f"plot cannot draw a {type(result).__name__}.")
    from geoac.figures.style import axes

    module, function = _DRAWERS[kinds[0]].split(".")
    ax = axes(ax)
    getattr(import_module(f"geoac.figures.{module}"), function)(result, ax, **options)
    return ax
