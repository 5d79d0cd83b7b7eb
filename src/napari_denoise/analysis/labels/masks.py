"""The connected pieces of a mask, and how to tell a mask that was given in place of labels."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...engine import Family, Image, Labels, Mask, Note, Plan, Tile, operation
from ...engine.tiling.progress import phase
from ..adjacency.counting import Connectivity
from ..segmentation.pieces import Mosaic, Patch, Pieces, Surroundings, painted, swept

_BLOCK = {2: (1024, 1024), 3: (64, 256, 256)}
_WHITE = (2**8 - 1, 2**16 - 1)


@operation(Family.SEGMENTATION, "Label a mask", result="labels", channels="vector", volumes=True)
def label_mask(mask: Mask, *, connectivity: Connectivity = 4) -> Plan:
    """Give each connected piece of a mask a label of its own.

    Use it after `threshold`, or on a black and white mask from another program, so that each object can be counted and
    measured. Objects that touch become one; `segment_objects` parts them. The whole image is read before any result is
    ready.

    Parameters
    ----------
    mask : array
        Any image in which the objects are not 0.

    Returns
    -------
    array
        A label for each piece, from 1 in the reading order of their first pixels, with 0 for the background and missing
        pixels, and no channel axis. In a stack, the numbers go on from plane to plane.

    References
    ----------
    .. [1] Rosenfeld, A. and Pfaltz, J. L. (1966). Sequential operations in digital picture processing. Journal of the
           ACM 13(4). doi:10.1145/321356.321357

    Examples
    --------
    >>> print(nd.label_mask(np.array([[255, 255, 0, 255], [0, 0, 0, 255]])))
    [[1 1 0 2]
     [0 0 0 2]]
    """
    mosaics = _mosaics(mask, corners=connectivity in (8, 26))
    stencil = painted({plane: (each, np.arange(len(each.firsts))) for plane, each in mosaics.items()}, {})
    if mask.channels > 1 and any((np.diff(window != 0, axis=0)).any() for window in mask.windows):
        return replace(stencil, notes=(Note("its channels differ, and a pixel counted if any of them is not 0"),))
    return stencil


def notes_on_mask(labels: Labels, ids: np.ndarray) -> Iterator[Note]:
    """Tell the user if the labels, of which `ids` occur, look like a mask whose objects all have one number."""
    if len(found := np.unique(ids[ids != 0])) != 1:
        return
    pieces = max(len(each.firsts) for each in _mosaics(labels, corners=True).values())
    if pieces > 1 or found[0] in _WHITE:
        yield Note(
            f"it looks like a mask, since all of it has the label {found[0]}, and so it was taken for one region; "
            "label_mask gives each piece of a mask a label of its own"
        )


def _mosaics(mask: Image, corners: bool) -> dict[int, Mosaic]:
    with phase("Joining pieces"):
        planes = swept(mask, partial(_pieces, corners), (1,) * mask.ndim, _BLOCK[mask.ndim])
    return {plane: Mosaic.of([pieces for pieces, _ in blocks]) for plane, blocks in planes.items()}


def _pieces(corners: bool, tile: Tile) -> tuple[Pieces, None]:
    from scipy import ndimage

    ndim = len(tile.origin)
    is_set = np.abs(np.ma.filled(tile.values, 0)) > 0
    place, inner = Surroundings.cut(tile._replace(values=is_set), (1,) * ndim, (0,) * ndim)
    own = place.of_patch(inner.values.reshape(-1, *place.shape).max(0))
    return Patch(place, *ndimage.label(own, ndimage.generate_binary_structure(3, 3 if corners else 1))).kept(), None
