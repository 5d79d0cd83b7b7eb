"""Where a file's image goes in napari's world, and in which units."""

import math
import weakref
from dataclasses import dataclass, replace
from typing import Any

import napari
import numpy as np
import pint
from napari.utils.notifications import show_info

from ....io.metadata import Metadata
from ....io.metadata.units import UNIT_NAMES
from ..origin import ORIGIN, layer_axes

_ANCHOR = "napari_denoise_anchor"
_MOST_DIGITS = 4  # of the factor between two units


@dataclass(frozen=True, eq=False)
class _Anchor:
    """The world's origin for one CRS, for as long as a layer's metadata holds it.

    The graphics card has 7 digits, which at the map's own coordinates would misplace a layer by half a metre.
    """

    crs: Any
    position: np.ndarray
    factor: float
    """The world's units in one of the map's."""

    def __deepcopy__(self, memo: object) -> "_Anchor":
        return self


_anchors: weakref.WeakSet[_Anchor] = weakref.WeakSet()


def place_of(metadata: Metadata, ndim: int) -> dict[str, Any]:
    """A layer's keywords. Its first `ndim` axes are those of the metadata."""
    axes = metadata.axes[:ndim]
    keywords: dict[str, Any] = {
        "scale": [axis.step or 1.0 for axis in axes],
        "translate": [axis.origin for axis in axes],
        "units": [UNIT_NAMES.get(axis.unit or "", "pixel") for axis in axes],
        "axis_labels": [axis.name or str(index - ndim) for index, axis in enumerate(axes)],
        "metadata": {},
    }
    if (ground := _on_the_ground(metadata)) is None:
        return keywords
    linear, corner, keywords["metadata"][_ANCHOR] = ground
    steps = np.hypot(*linear)
    keywords["scale"][-2:], keywords["translate"][-2:] = steps.tolist(), corner.tolist()
    if not np.allclose(linear / steps, np.eye(2), rtol=0, atol=1e-12):  # turned, sheared or south up
        keywords["translate"][-2:], keywords["affine"] = (0.0, 0.0), np.eye(ndim + 1)
        keywords["affine"][-3:-1, -3:] = np.column_stack([linear / steps, corner])
    return keywords


def _on_the_ground(metadata: Metadata) -> tuple[np.ndarray, np.ndarray, _Anchor] | None:
    """From a pixel's row and column to how far south and east of its CRS's anchor it lies."""
    if not (metadata.geo and metadata.geo.transform and metadata.geo.crs):
        return None
    a, b, c, d, e, f = metadata.geo.transform[:6]
    linear = np.array([[-e, -d], [b, a]], float)
    if not (np.isfinite([c, f, *linear.flat]).all() and np.linalg.det(linear)):
        return None
    centre, crs = np.array([-f, c]) + linear @ (0.5, 0.5), _crs_of(metadata)
    anchor = next((each for each in _anchors if each.crs == crs), None)
    _anchors.add(anchor := anchor or _Anchor(crs, centre, (metadata.axis("x").step or 1) / math.hypot(a, d)))
    return linear * anchor.factor, (centre - anchor.position) * anchor.factor, anchor


def _crs_of(metadata: Metadata) -> Any:
    if not (metadata.geo and metadata.geo.transform and metadata.geo.crs):
        return None
    from ....io.formats.geo.tags import crs_of

    return crs_of(metadata.geo.crs)


def _go_together(unit: Any, other: Any) -> bool:
    """napari's sliders count a map's metres in a microscope's steps, and overflow."""
    return bool(unit.dimensionality == other.dimensionality and abs(math.log10((1 * unit).m_as(other))) < _MOST_DIGITS)


def in_current_units(layers: list[Any], viewer: Any = None) -> list[Any]:
    """New layers' data, with the viewer's units on the axes where napari could not convert their own.

    Otherwise it would warn at every change, and drop the units of all layers. What is saved keeps the file's units.
    """
    viewer = napari.current_viewer() if viewer is None else viewer
    if viewer is None or not viewer.layers:
        return layers
    shown, registry, notes = viewer.layers.extent.units or (), pint.get_application_registry(), {}
    for data, keywords, _ in layers:
        ndim = len((data[0] if keywords.get("multiscale") else data).shape) - keywords.get("rgb", False)
        units = list(keywords.get("units", ["pixel"] * ndim))
        for axis in range(-min(ndim, len(shown)), 0):
            if not _go_together(registry.Unit(units[axis]), shown[axis]):
                if axis == -1:
                    notes["units"] = (
                        f"To lie beside the open layers, it is drawn with each {units[axis]} as a {shown[axis]}."
                    )
                units[axis] = str(shown[axis])
        keywords["units"], known = units, keywords["metadata"][ORIGIN]
        keywords["metadata"] = keywords["metadata"] | {ORIGIN: replace(known, axes=layer_axes(keywords, ndim))}
        if (crs := _crs_of(known.image.metadata)) is not None:
            others = (
                _crs_of(each.metadata[ORIGIN].image.metadata) for each in viewer.layers if ORIGIN in each.metadata
            )
            if any(other not in (None, crs) for other in others):
                notes["crs"] = "The open images have different coordinate systems, and only those in one are aligned."
    for note in notes.values():
        show_info(note)
    return layers
