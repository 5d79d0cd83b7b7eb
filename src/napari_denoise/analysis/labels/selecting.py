"""Keeps the objects of a certain size, and those that are clear of the image's edge."""

from typing import Annotated

import numpy as np

from ...engine import Family, InUnits, Labels, Limits, Note, Off, Plan, Stencil, Tile, operation
from ..adjacency.counting import numbered
from ..adjacency.geometry import Geometry, PixelSize
from ..adjacency.sums import region_sums
from .masks import notes_on_mask

Area = Annotated[float | None, Limits(0), Off(), InUnits(is_size=True)]


@operation(Family.SEGMENTATION, "Select objects", result="labels", volumes=True)
def select_objects(
    labels: Labels,
    *,
    min_area: Area = None,
    max_area: Area = None,
    drop_edge: bool = False,
    pixel_size: PixelSize = None,
) -> Plan:
    """Leave out the objects that are too small, too large, or cut by the edge of the image.

    An object is judged by the `area` or `volume` and the `touches_edge` that `region_table` gives it. Each plane is
    judged by itself, or with `volumetric` each volume.

    Parameters
    ----------
    labels : array
        Whole numbers, with 0 for the background.
    min_area : float
        The least area to keep, or with `volumetric` the least volume. It is in the unit of `pixel_size`, as in µm², or
        else in pixels.
    max_area : float
        The greatest to keep, in the same unit.
    drop_edge : bool
        Leave out each object that has a pixel in the first or last row or column, or in a volume the first or last
        slice. Large objects are cut more often than small ones, so this favours the small a little.

    Returns
    -------
    array
        The objects that pass, under their own numbers, with 0 elsewhere.

    References
    ----------
    .. [1] Gundersen, H. J. G. (1977). Notes on the estimation of the numerical density of arbitrary profiles: the edge
           effect. Journal of Microscopy 111(2).

    Examples
    --------
    >>> labels = np.array([[4, 0, 0, 0, 0, 0], [4, 0, 7, 7, 9, 0], [0, 0, 0, 0, 0, 0]])
    >>> print(nd.select_objects(labels, min_area=2, drop_edge=True)[1])
    [0 0 7 7 0 0]
    """
    least, most = min_area or 0, np.inf if max_area is None else max_area
    if least > most:
        raise ValueError(f"min_area must be at most max_area, which is {max_area:g}, not {min_area:g}")
    sums = region_sums(labels, None, 0, by_plane=True, geometry=pixel_size or Geometry(labels.spacing))
    passes = (sums.sizes >= least * (1 - 1e-12)) & (sums.sizes <= most * (1 + 1e-12))
    passes &= ~(drop_edge & sums.touch_edge(labels.extent))
    notes = list(notes_on_mask(labels, sums.ids))
    is_stack = labels.ndim == 2 and labels.plane_letters[-1:] in ("z", "?")
    if is_stack and len(np.unique(sums.ids)) < len(sums.ids):
        note = Note("some labels lie in several planes, and were judged in each by itself")
        notes.append(note.remedied("to judge whole objects", "volumetric", True))
    if len(passes) and not passes.any():
        unit = (pixel_size or Geometry((1.0,))).unit_to(labels.ndim)
        notes.append(Note(f"no object passed; they have from {sums.sizes.min():.4g} to {sums.sizes.max():.4g} {unit}"))
    order = np.flatnonzero(passes)[np.argsort(sums.planes[passes], kind="stable")]
    return Stencil(_selected, 0, (sums.planes[order], sums.ids[order]), dtype=labels.whole_dtype, notes=tuple(notes))


def _selected(tile: Tile, planes: np.ndarray, kept: np.ndarray) -> np.ndarray:
    ids, numbers = numbered(tile.values, 0)
    first, last = np.searchsorted(planes, [tile.plane, tile.plane + 1])
    return np.insert(ids * np.isin(ids, kept[first:last]), 0, 0)[numbers]
