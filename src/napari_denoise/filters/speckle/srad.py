"""Yu and Acton's speckle-reducing anisotropic diffusion."""

from typing import Annotated, Any

import numpy as np

from ...engine import (
    Domain,
    Family,
    Image,
    Iterations,
    Limits,
    Looks,
    Plan,
    Tile,
    inline,
    kernel,
    operation,
    scratch_rows,
    span,
)
from ...engine.compiling.arithmetic import or_zero
from ...engine.stencil import without_halo
from ...kernels.wavefront import iterated, wavefront
from ...noise.estimate.level import speckle_looks

# A flux needs the neighbour's conductance, which needs that pixel's own neighbours.
_REACH = 2
# Of q₀². Its square must not become denormal, which is slow.
_LEAST_SPECKLE = 1e-8


@operation(Family.SPECKLE, "SRAD")
def srad(
    image: Image,
    *,
    iterations: Iterations = 20,
    looks: Looks = None,
    step: Annotated[float, Limits(0, 0.25, above=True)] = 0.2,
    decay: Annotated[float, Limits(0, 100)] = 0.8,
    domain: Domain = "intensity",
) -> Plan:
    """Diffuse speckle away within regions, and stop at edges and point targets.

    Speckle-reducing anisotropic diffusion (Yu and Acton). With q the variation among a pixel and its four
    neighbours, and q₀ that of the speckle still left, the conductance is 1/(1 + (q² − q₀²)/(q₀²(1 + q₀²))), at
    most 1. Two neighbours exchange intensity at the mean of their conductances, so edges do not drift, and the
    mean of any field, a flat 4-look one included, is kept exactly.

    Parameters
    ----------
    step : float
        The share of a difference that flows in one iteration at full conductance. Larger smooths more.
    decay : float
        How fast q₀ falls from 1/√looks: by the factor exp(−decay · step) in each iteration. Larger stops the
        smoothing sooner and keeps more texture; for wide, even fields halve it and double the iterations.

    Returns
    -------
    array
        The despeckled image, in the domain of the input.

    References
    ----------
    .. [1] Yu, Y. and Acton, S. T. (2002). Speckle reducing anisotropic diffusion. IEEE Transactions on Image
           Processing 11(11). doi:10.1109/TIP.2002.804276

    Examples
    --------
    >>> speckled = nd.add_speckle_noise(np.ones((64, 64), np.float32), looks=4, seed=0)
    >>> result = nd.srad(speckled, looks=4)
    >>> print(result.std() < speckled.std() / 3, np.isclose(result.mean(), speckled.mean(), rtol=1e-4))
    True True
    """
    looks = looks or speckle_looks(image)
    return iterated(_srad, iterations, 2, (looks, step, decay), {"looks": looks}, _REACH)


def _srad(tile: Tile, iterations: range, looks: float, step: float, decay: float) -> np.ndarray:
    values, count = tile.values, len(iterations)
    speckle = np.maximum(np.exp(-2 * decay * step * np.array(iterations)) / looks, _LEAST_SPECKLE)
    _diffuse(values, wavefront(len(values), count, _REACH), speckle.astype(values.dtype), step)
    return without_halo(values, (count * _REACH,) * 2)


@inline
def _conductance(z: Any, north: Any, south: Any, west: Any, east: Any, q02: Any) -> Any:
    """The formula with z² cancelled from q², so that a pixel of zero is like any other."""
    real = type(z)
    a, b, c, d = or_zero(north - z), or_zero(south - z), or_zero(west - z), or_zero(east - z)
    quarter = ((a + b) + (c + d)) * real(0.25)
    variance = ((a * a + b * b) + (c * c + d * d)) * real(0.5) - quarter * quarter
    level = (z + quarter) * (z + quarter)  # q² = variance / level
    conductance = q02 * (real(1) + q02) * level / (q02 * q02 * level + variance)
    return conductance if conductance < 1 else real(1)  # NaN too, among zeros


@kernel
def _diffuse(values: np.ndarray, visits: np.ndarray, speckle: np.ndarray, step: float) -> None:
    """Update the rows in place. Each iteration carries a row's conductances, and the flux into the row above."""
    count, width = len(speckle), values.shape[1]
    rate = values.dtype.type(step / 2)
    scratch = scratch_rows(3 * count + 1, width, values)
    scratch[:] = 0
    west = scratch[3 * count]
    east = west[1:]
    for visit in range(len(visits)):
        iteration, y = visits[visit, 0], visits[visit, 1]
        start, length, q02 = _REACH * iteration, width - 2 * _REACH * (iteration + 1), speckle[iteration]
        own, next_row = scratch[3 * iteration + y % 2], scratch[3 * iteration + 1 - y % 2]
        given = scratch[3 * iteration + 2]

        above, below = values[y, start + 1 :], values[y + 2, start + 1 :]
        left, middle, right = values[y + 1, start:], values[y + 1, start + 1 :], values[y + 1, start + 2 :]
        for x in span(length + 2):
            next_row[x] = _conductance(middle[x], above[x], below[x], left[x], right[x], q02)

        row, here, ahead = values[y, start + 2 :], own[1:], next_row[1:]
        for x in span(length + 1):
            west[x] = or_zero((own[x] + here[x]) * (row[x] - above[x]))
        for x in span(length):
            taken = or_zero((here[x] + ahead[x]) * (right[x] - row[x]))
            row[x] += rate * ((taken - given[x]) + (east[x] - west[x]))
            given[x] = taken
