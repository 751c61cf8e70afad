"""The lengths of a layer's lines, in metres on the ground."""

import numpy as np

from spanloc.errors import InputError, warn
from spanloc.io.gis.astray import SWAPPED
from spanloc.io.gis.layers import Layer
from spanloc.model.column_names import LON_LAT
from spanloc.model.geometry import CRS_HINT, system, transformed
from spanloc.model.shapes import looks_like_degrees
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.extras import require

DISTORTION = 0.01
"""A projection that stretches any line by more than this, as Web Mercator does, is not used."""

ROUNDING = 1e-6
"""Metres by which the two lengths of a line may differ through rounding alone."""


def measured(layer: Layer, points: Floats, line: Ints, needed: bool) -> tuple[Floats, str]:
    """Each line's length in metres, and a note of how it was found.

    `points` holds the x and y of all lines in order, and `line` numbers the line of each, from 0.
    The lines may be pieces of the layer's. Without `needed`, a missing system passes in silence.
    """
    inside = line[1:] == line[:-1]

    def summed(steps: Floats) -> Floats:
        return np.bincount(line[1:][inside], steps[inside], line[-1] + 1).astype(np.float64)

    plane = summed(np.hypot(*np.diff(points, axis=0).T))
    if layer.crs is None:
        if needed and looks_like_degrees(points):
            raise InputError(f"{layer.source}: its coordinates may be degrees; {CRS_HINT}")
        if needed:
            warn(f"{layer.source}: it has no coordinate system, so lengths are in its own unit")
        return plane, "lengths are in the layer's own unit"
    crs = system(layer.crs)
    if crs.is_geographic and (np.abs(points) > [360, 90]).any():
        swapped = f"{SWAPPED}, or else " if looks_like_degrees(points[:, ::-1]) else ""
        raise InputError(f"{layer.source}: its coordinates are not degrees; {swapped}{CRS_HINT}")
    unit = crs.axis_info[0]
    plane *= unit.unit_conversion_factor
    if not crs.is_engineering:
        lon, lat = transformed(points, layer.crs, LON_LAT).T.tolist()
        ellipsoid = require("pyproj", "geo").Geod(ellps="WGS84")
        ground = summed(np.array(ellipsoid.line_lengths(lon, lat)))
        # Line by line: in a sum, what an equal-area projection stretches hides what it shrinks.
        if crs.is_geographic or (np.abs(plane - ground) > DISTORTION * ground + ROUNDING).any():
            return ground, "lengths are geodesic, in metres"
    return plane, f"lengths are in metres, measured in {crs.name} ({unit.unit_name})"
