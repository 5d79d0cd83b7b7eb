"""Saint-Marc, Chen and Medioni's adaptive smoothing: a repeated mean that leaves out the pixels on edges."""

import numpy as np

from ...engine import Family, Image, Iterations, Plan, Threshold, Tile, kernel, operation, scratch_rows, span
from ...engine.compiling.arithmetic import decay, or_zero, validity
from ...engine.stencil import without_halo
from ...kernels.wavefront import iterated, wavefront
from ...noise.estimate.level import noise_sigma

# In noise levels: near the least error after 5 iterations, on photographs with noise of 25 to 50 in 255.
KAPPA = 1.0
# A neighbour's weight depends on its own neighbours.
REACH = 2
# Added to the centre's weight, so that a pixel keeps its value where all nine weights vanish.
_LEAST_WEIGHT = 1e-20


@operation(Family.DIFFUSION, "Adaptive smoothing")
def adaptive_smoothing(image: Image, *, iterations: Iterations = 5, kappa: Threshold = None) -> Plan:
    """Smooth within regions and steepen the edges between them, by a repeated weighted mean.

    Each iteration takes the 3×3 mean with weights exp(−G²/2κ²), where G is each pixel's gradient by central
    differences (Saint-Marc, Chen and Medioni). Edges sharpen within a few iterations, and regions flatten over
    many. Fine texture and thin lines are lost, and under mild noise that costs more than is gained: it suits
    segmentation better than faithful denoising.

    Parameters
    ----------
    kappa : float
        The gradient κ, in the image's units per pixel, above which an edge is sharpened instead of blurred.
        Larger smooths more and keeps fewer edges; 0 changes nothing. The default follows the noise level.

    Returns
    -------
    array
        The smoothed image after the last iteration.

    References
    ----------
    .. [1] Saint-Marc, P., Chen, J.-S. and Medioni, G. (1991). Adaptive smoothing: a general tool for early vision.
           IEEE Transactions on Pattern Analysis and Machine Intelligence.

    Examples
    --------
    >>> soft = np.tile(np.float32([0, 0, 0, 0, 10, 35, 65, 90, 100, 100, 100, 100]), (8, 1))
    >>> result = nd.adaptive_smoothing(soft, iterations=10, kappa=5)
    >>> print(np.diff(soft[4]).max(), np.diff(result[4]).max() > 80)  # the soft edge has become a step
    30.0 True
    """
    kappa = KAPPA * noise_sigma(image) if kappa is None else kappa
    return iterated(smooth_tile, iterations if kappa else 0, image.ndim, (kappa,), {"kappa": kappa}, REACH)


def smooth_tile(tile: Tile, iterations: range, kappa: float) -> np.ndarray:
    values, count = tile.values, len(iterations)
    if count:
        # G²/2κ² is the sum of (scale · d)² over both axes, for the difference d across two pixels.
        scale = values.dtype.type(min(8**-0.5 / kappa, float(np.finfo(values.dtype).max)))
        _smooth(values, wavefront(len(values), count, REACH), count, scale)
    return without_halo(values, (count * REACH,) * 2)


@kernel
def _smooth(values: np.ndarray, visits: np.ndarray, count: int, scale: np.floating) -> None:
    """Update the rows in place. Each iteration keeps the sums along x of its last three rows."""
    width, least = values.shape[1], values.dtype.type(_LEAST_WEIGHT)
    scratch = scratch_rows(6 * count + 2, width, values)
    weight, weighted = scratch[-1], scratch[-2]
    for visit in range(len(visits)):
        iteration, y = visits[visit, 0], visits[visit, 1]
        edge = REACH * iteration
        length, ring = width - 2 * edge - 4, 6 * iteration
        above, below = values[y, edge + 1 :], values[y + 2, edge + 1 :]
        left, centre, right = values[y + 1, edge:], values[y + 1, edge + 1 :], values[y + 1, edge + 2 :]
        for x in span(length + 2):
            # A missing neighbour counts as equal to the centre, as one beyond the border does.
            z = centre[x]
            across = scale * (or_zero(right[x] - z) + or_zero(z - left[x]))
            down = scale * (or_zero(below[x] - z) + or_zero(z - above[x]))
            w = validity(z) * decay(across * across + down * down)
            weight[x], weighted[x] = w, w * or_zero(z)
        for offset, terms in enumerate((weight, weighted)):
            sums, second, third = scratch[ring + 3 * offset + y % 3], terms[1:], terms[2:]
            for x in span(length):
                sums[x] = (terms[x] + third[x]) + second[x]
        if y >= edge + REACH:
            row, old, mid, new = values[y, edge + 2 :], ring + (y + 1) % 3, ring + (y + 2) % 3, ring + y % 3
            w0, w1, w2 = scratch[old], scratch[mid], scratch[new]
            s0, s1, s2 = scratch[old + 3], scratch[mid + 3], scratch[new + 3]
            for x in span(length):
                row[x] = ((s0[x] + s2[x]) + s1[x] + least * row[x]) / ((w0[x] + w2[x]) + w1[x] + least)
