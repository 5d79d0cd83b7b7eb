"""Perona and Malik's diffusion: values flow between neighbours, but hardly across edges."""

from typing import Annotated, Any, Literal

import numpy as np

from ...engine import (
    Family,
    Image,
    Iterations,
    Limits,
    Plan,
    Threshold,
    Tile,
    inline,
    kernel,
    operation,
    scratch_rows,
    span,
)
from ...engine.compiling.arithmetic import decay, or_zero
from ...engine.compiling.lanes import WIDTH, load, one_back, spread, store
from ...engine.stencil import without_halo
from ...kernels.wavefront import iterated, wavefront
from ...noise.estimate.level import noise_sigma

# In noise levels: near the least error after 20 iterations, on photographs with noise of 10 to 50 in 255.
KAPPA = {"rational": 0.55, "exponential": 1.35}
_DEFAULT_STEP = 0.8  # of the stable limit, at which a chequerboard would never fade


@operation(Family.DIFFUSION, "Perona-Malik", volumes=True)
def perona_malik(
    image: Image,
    *,
    iterations: Iterations = 20,
    kappa: Threshold = None,
    step: Annotated[float | None, Limits(0, 0.25, above=True)] = None,
    conductance: Literal["rational", "exponential"] = "rational",
) -> Plan:
    """Smooth within regions and keep their edges sharp, by anisotropic diffusion.

    Each iteration adds step · Σ g(d) · d over the differences d to the four neighbours, or six in a volume.
    The image's sum is kept and no new extreme appears. Ramps turn into steps, and lone outliers stay.

    Parameters
    ----------
    kappa : float
        The contrast κ, in the image's units, above which a difference counts as an edge. Larger smooths
        more and keeps fewer edges. The default follows the noise level.
    step : float
        How far one iteration goes; larger smooths more. The stable limit is 1/4 in a plane and 1/6 in a
        volume of cubic voxels. The default is 0.2 in a plane, and four fifths of the limit in a volume.
    conductance : str
        "rational" is g = 1/(1 + (d/κ)²), which favours wide regions. "exponential" is g = exp(−(d/κ)²),
        which keeps strong edges better, and more outliers with them.

    Returns
    -------
    array
        The smoothed image after the last iteration.

    References
    ----------
    .. [1] Perona, P. and Malik, J. (1990). Scale-space and edge detection using anisotropic diffusion. IEEE
           Transactions on Pattern Analysis and Machine Intelligence 12(7). doi:10.1109/34.56205

    Examples
    --------
    >>> clean = np.zeros((64, 64), np.float32)
    >>> clean[:, 32:] = 100
    >>> result = nd.perona_malik(nd.add_gaussian_noise(clean, sigma=5, seed=0), kappa=5)
    >>> print(result[:, :30].std() < 1, (result[:, 32] - result[:, 31]).mean() > 90)
    True True
    """
    limit = min(0.25, 0.5 / sum(length**-2 for length in image.spacing))
    step = _DEFAULT_STEP * limit if step is None else step
    if step > limit:
        raise ValueError(f"step must be at most {limit:.6g} in this volume, for a stable result, not {step!r}")
    kappa = KAPPA[conductance] * noise_sigma(image) if kappa is None else kappa
    args = (kappa, step, image.spacing, conductance)
    return iterated(diffuse_tile, iterations if kappa else 0, image.ndim, args, {"kappa": kappa, "step": step})


def diffuse_tile(
    tile: Tile, iterations: range, kappa: float, step: float, spacing: tuple[float, ...], conductance: str
) -> np.ndarray:
    values, count = tile.values, len(iterations)
    if count:
        # Along an axis with pixels of size h, the gradient is d/h and the divergence divides by h again.
        scales = np.array([min(1 / kappa / h, float(np.finfo(values.dtype).max)) for h in spacing], values.dtype)
        rates = np.array([step / h**2 for h in spacing], values.dtype)
        if values.ndim == 2 and conductance == "rational":
            values = _diffuse_plane(values, count, scales, rates)
        else:
            _diffuse_layers(values, count, scales, rates, conductance)
    return without_halo(values, (count,) * values.ndim)


def _diffuse_layers(values: np.ndarray, count: int, scales: np.ndarray, rates: np.ndarray, conductance: str) -> None:
    """The general case, in place."""
    layers = values.reshape(len(values), -1, values.shape[-1])
    carried = np.zeros((count, *layers.shape[1:]), values.dtype)
    exponential = True if conductance == "exponential" else None
    _diffuse(layers, wavefront(len(layers), count, 1), carried, scales, rates, exponential)


def _diffuse_plane(values: np.ndarray, count: int, scales: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """The usual case, in one loop that keeps its fluxes in registers; benchmarks/fast_paths.py measures the gain.

    Missing pixels pad the rows to whole lanes.
    """
    height, width = values.shape
    rows, carried = (scratch_rows(length, width + 1, values) for length in (height, count))
    rows[:, :width], rows[:, width:], carried[:] = values, np.nan, 0
    _diffuse_rows(rows, wavefront(height, count, 1), carried, np.array([0, 1, *scales, *rates], values.dtype))
    return rows[:, :width]


@kernel
def _diffuse_rows(rows: np.ndarray, visits: np.ndarray, carried: np.ndarray, numbers: np.ndarray) -> None:
    zero, one, width = spread(numbers, 0), spread(numbers, 1), rows.shape[1]
    scale_y, scale_x, rate_y, rate_x = spread(numbers, 2), spread(numbers, 3), spread(numbers, 4), spread(numbers, 5)
    for visit in range(len(visits)):
        iteration, east = visits[visit, 0], zero
        spent = iteration // WIDTH * WIDTH  # of the halo
        for x in range(spent, width - spent, WIDTH):
            at, kept = visits[visit, 1] * width + x, iteration * width + x
            z = load(rows, at)
            dx, dy, before = load(rows, at + 1) - z, load(rows, at + width) - z, east
            cx, cy = dx * scale_x, dy * scale_y
            east, south = or_zero(dx / (one + cx * cx)), or_zero(dy / (one + cy * cy))
            store(rows, at, z + (rate_y * (south - load(carried, kept)) + rate_x * (east - one_back(before, east))))
            store(carried, kept, south)


@inline
def _flux(difference: Any, scale: Any, exponential: bool | None) -> Any:
    """g(d) · d, or 0 beside a missing pixel. `None` has a type of its own, so the choice is made when compiling."""
    contrast = difference * scale
    if exponential is None:
        return or_zero(difference / (type(scale)(1) + contrast * contrast))
    return or_zero(difference * decay(contrast * contrast))


@kernel
def _diffuse(
    layers: np.ndarray,
    visits: np.ndarray,
    carried: np.ndarray,
    scales: np.ndarray,
    rates: np.ndarray,
    exponential: bool | None,
) -> None:
    """Update the rows of a plane, or the planes of a volume, in place.

    Each flux is computed once: what a row takes from the next is `carried` until that one gives it up.
    """
    _, height, width = layers.shape
    is_volume = len(scales) == 3
    scale_first, scale_y, scale_x = scales[0], scales[1], scales[-1]
    rate_first, rate_y, rate_x = rates[0], rates[1], rates[-1]
    scratch = scratch_rows(3, width, layers)
    scratch[:] = 0
    west, north, along_y = scratch[0], scratch[1], scratch[2]
    east = west[1:]
    for visit in range(len(visits)):
        iteration, layer = visits[visit, 0], visits[visit, 1]
        # Each iteration leaves one more pixel of the halo behind.
        start, length = iteration + 1, width - 2 * iteration - 2
        for y in range(iteration, height - start) if is_volume else range(1):
            left, row = layers[layer, y, iteration:], layers[layer, y, start:]
            ahead, given = layers[layer + 1, y, start:], carried[iteration, y]
            for x in span(length + 1):
                west[x] = _flux(row[x] - left[x], scale_x, exponential)
            if is_volume:
                below = layers[layer, y + 1, start:]
                for x in span(length):
                    south = _flux(below[x] - row[x], scale_y, exponential)
                    along_y[x] = rate_y * (south - north[x])
                    north[x] = south
            for x in span(length):
                taken = _flux(ahead[x] - row[x], scale_first, exponential)
                row[x] += along_y[x] + rate_first * (taken - given[x]) + rate_x * (east[x] - west[x])
                given[x] = taken
