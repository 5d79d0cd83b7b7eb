"""How much of its 3×3 window each pixel belongs with."""

import numpy as np

from ..engine import Family, Image, Plan, Stencil, Threshold, Tile, kernel, operation, span
from ..kernels.window_graph import advance, centre_component, length_buffer, member_count, noise_distance
from ..noise.level import noise_sigma

# The share of a flat, noisy field's edges that the default threshold keeps.
_FLAT_SHARE = 0.75


@operation(Family.GRAPH, "Homogeneity", result="map", channels="vector")
def homogeneity(image: Image, *, threshold: Threshold = None) -> Plan:
    """Count the pixels of each 3×3 window that are joined to its centre by small steps.

    Kruskal's algorithm runs on the window's 20 edges, weighted by colour distance, and stops at the threshold.
    The result is the size of the centre's component: 9 is flat, about 6 an edge, 3 a line and 1 a lone pixel.
    Missing pixels are 0, and count in no window.

    Parameters
    ----------
    threshold : float
        The largest step that joins two neighbours, in the image's units. Larger calls more of the image flat.
        The estimate is 1.6 times the noise level for grey, and 2.9 times for three channels.
    """
    if threshold is None:
        threshold = noise_distance(noise_sigma(image), image.channels, _FLAT_SHARE)
    return Stencil(_homogeneity, 1, (float(threshold),), {"threshold": threshold}, dtype=np.uint8, channels=0)


@kernel
def _homogeneity(tile: Tile, threshold: float) -> np.ndarray:
    values = tile.values
    height, width = values.shape[1] - 2, values.shape[2] - 2
    out, members, lengths = np.empty((height, width), np.uint8), np.empty(width, np.uint16), length_buffer(values)
    for y in range(height):
        advance(values, y, lengths)
        centre_component(lengths, y, threshold, members)
        row = out[y]
        for x in span(width):
            row[x] = member_count(members[x])
    return out
