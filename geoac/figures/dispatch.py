"""`plot`: the figure that suits each kind of result."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

from geoac.errors import GeoacError, preview
from geoac.figures.style import axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The name of a result's class, and "module.function" in this folder that draws it on an Axes.
_DRAWERS: dict[str, str] = {
    "CentrographyResult": "patterns.draw_centres",
    "Comparison": "indices.draw_comparison",
    "CurveResult": "curves.draw_curve",
    "DirectionalResult": "grids.draw_directions",
    "GeoDataFrame": "diagrams.draw_diagram",
    "IndexResult": "indices.draw_index",
    "JoinCountResult": "indices.draw_joins",
    "KnoxResult": "patterns.draw_knox",
    "LocalResult": "maps.draw_clusters",
    "LorenzResult": "risks.draw_lorenz",
    "MoranResult": "indices.draw_moran",
    "NearestResult": "patterns.draw_nearest",
    "PersistenceResult": "risks.draw_persistence",
    "ProcessResult": "processes.draw_process",
    "QuadratComparison": "patterns.draw_comparison",
    "QuadratResult": "patterns.draw_frequencies",
    "SensitivityResult": "grids.draw_sensitivity",
    "SmrResult": "risks.draw_smr",
    "SubsetResult": "indices.draw_each",
    "WeightsSensitivity": "indices.draw_each",
    "Weights": "links.draw_weights",
}


def plot(result: Any, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw any result, a `Weights` or a Voronoi diagram, and return the Axes.

    A list of correlograms is drawn on one Axes, as is a second one given the first one's `ax`.
    Moran's I is drawn as its scatterplot, or with `kind="permutations"` as the other indices are.
    A local statistic is drawn as a cluster map; pass `layer=` if its weights came from a matrix.

    Examples
    --------
    >>> import geoac as ga
    >>> tracts = ga.datasets.load("columbus")
    >>> ax = plot([ga.correlogram(tracts[name], tracts) for name in ("CRIME", "INC")])
    """
    several = list(result) if isinstance(result, list | tuple) else [result]
    drawers = [_drawer(one) for one in several]
    if len(several) != 1 and {type(one).__name__ for one in several} != {"CurveResult"}:
        raise GeoacError("Only correlograms and other curves can share a figure. Plot one by one.")
    known = list(inspect.signature(drawers[0]).parameters)[2:]
    if unknown := [name for name in options if name not in known]:
        raise GeoacError(
            f"The figure of this result has no option {preview(unknown)}. "
            + (f"Its options are: {preview(known, 20)}." if known else "Leave it out.")
        )
    ax = axes(ax)
    for one, draw in zip(several, drawers, strict=True):
        draw(one, ax, **options)
    return ax


def _drawer(result: Any) -> Callable[..., None]:
    for kind in type(result).__mro__:
        if kind.__name__ in _DRAWERS:
            module, function = _DRAWERS[kind.__name__].split(".")
            return getattr(import_module(f"geoac.figures.{module}"), function)
    raise GeoacError(
        f"plot cannot draw this {type(result).__name__}. Pass the result of a test, or map values "
        "with choropleth(layer, column)."
    )
