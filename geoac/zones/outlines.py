"""What chance leaves free when the study area was drawn around the points themselves.

Random points fill their own hull better than they fill any area given beforehand, because some of
them are its corners. But given those corners, the other points are uniform inside the hull. A
test that holds the corners still and moves the rest is therefore exact.
"""

import math

import numpy as np
import shapely

from geoac.layers.area import Pattern


def outline(found: Pattern) -> tuple[shapely.Geometry, np.ndarray]:
    """The shape in which the free points may fall, and the places of the points that drew it."""
    area, xy = found.area, found.sites.xy
    if area.estimated and len(xy) > 2:
        hull = shapely.convex_hull(shapely.linestrings(xy))
        corners = shapely.get_coordinates(shapely.normalize(hull))[:-1]
        enlarged = hull.area / (1 - min(len(corners), len(xy) - 1) / len(xy))
        # An area that was drawn around other points, as for a subset, fits none of these.
        if _same(hull.envelope.area, area.size) and _same(area.shape.envelope.area, area.size):
            return area.shape, _outermost(corners)
        if _same(hull.area, area.size) or _same(enlarged, area.size):
            return hull, corners
    return area.shape, np.empty((0, 2))


def _same(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=1e-9)


def _outermost(corners: np.ndarray) -> np.ndarray:
    """One point on each side of the bounding box."""
    return corners[np.unique([corners.argmin(axis=0), corners.argmax(axis=0)])]
