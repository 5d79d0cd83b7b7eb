"""Each defect that `denoise` removes, as an operation of its own."""

from dataclasses import replace
from typing import Annotated, Any, get_args

import numpy as np

from ...engine import Family, Image, Limits, Note, Parser, Plan, Stencil, Threshold, Tile, operation
from ...engine.declaring.parameters import number_sequence
from ...kernels.frame import Frame
from ...noise.defects.hot_pixels import LEAST_HEIGHT, HotPixels
from ...noise.defects.pickup import Pickup
from ...noise.defects.repair import Defect, Repair, find_defects
from ...noise.defects.stripes import Stripes
from ...noise.estimate.additive import AdditiveNoise
from ...noise.estimate.few_values import sparse_photons
from ...noise.estimate.frames import planes_of
from ...noise.estimate.survey import Survey
from ...noise.model import Kind

_LEAST_CONTRAST = 0.02  # of the range of values: in an image without noise, a hot pixel stands out at least this far
_KINDS = get_args(Kind)
_MOST_WAVES = 32


def _stencil(defects: list[Defect], chosen: dict[str, Any], note: str | None = None) -> Stencil:
    repair = Repair(tuple(defects))
    return Stencil(_repaired, repair.halo, (repair,), chosen, notes=(Note(note),) if note else ())


def _repaired(tile: Tile, repair: Repair) -> np.ndarray:
    frame, values = Frame.cut(tile._replace(values=tile.values.reshape(-1, *tile.values.shape[-2:])), repair.halo)
    return repair(values, tuple(frame.origin[1:]))[(slice(None), *frame.inside)]


def _additive_noise(image: Image) -> AdditiveNoise | None:
    survey = Survey(planes_of(image))
    return None if survey.is_blank else AdditiveNoise.of(survey, image.dtype)


def _hot_pixels(threshold: float) -> HotPixels:
    return HotPixels(np.zeros(1), np.array([threshold]))


@operation(Family.AUTOMATIC, "Remove hot pixels")
def remove_hot_pixels(image: Image, *, threshold: Threshold = None) -> Plan:
    """Replace pixels that stand far above their neighbours, and change no other.

    A hot pixel, or a pair of them, becomes the median of its neighbours. A star or a small spot raises the
    pixels around it too, and stays, as does a thin line. So does a cosmic ray that hit three or more.

    Parameters
    ----------
    threshold : float
        The least height of a hot pixel over its neighbours, in the image's units. By default it is five times
        the noise level. Where no pixel is clearly hot, or bright points are single photons or the targets of
        a SAR scene, the default is too high for any pixel.

    Returns
    -------
    array
        The image with its hot pixels replaced, and every other pixel unchanged.

    References
    ----------
    .. [1] Gonzalez, R. C. and Woods, R. E. (2018). Digital Image Processing, 4th edition. Pearson.

    Examples
    --------
    >>> image = nd.add_gaussian_noise(np.full((64, 64), 100, np.float32), sigma=2, seed=0)
    >>> image[20, 30] = 900
    >>> result = nd.remove_hot_pixels(image, threshold=50)
    >>> print(np.argwhere(result != image).tolist(), result.max() < 115)
    [[20, 30]] True
    """
    note = None
    if threshold is None:
        values, noise = image.values(), _additive_noise(image)
        low, usual_low, usual_high, high = np.quantile(values, (0, 0.01, 0.99, 1)) if len(values) else np.zeros(4)
        sigma = float(np.sqrt(np.quantile(noise.variances, 0.8))) if noise else 0.0
        threshold = max(LEAST_HEIGHT * sigma, _LEAST_CONTRAST * float(usual_high - usual_low))
        planes = planes_of(image)
        is_clear = _hot_pixels(threshold).are_in([plane.values for plane in planes], correlation=0, trust=1)
        if not is_clear or sparse_photons(planes) or (noise and noise.verdict.choice(_KINDS)[0].kind == "speckle"):
            threshold, note = float(high - low), "no pixel is clearly hot, so all were kept; give a threshold"
    return _stencil([_hot_pixels(threshold)], {"threshold": threshold}, note)


@operation(Family.AUTOMATIC, "Remove stripes")
def remove_stripes(image: Image, *, rows: Threshold = None, columns: Threshold = None) -> Plan:
    """Remove the offsets or gains that rows or columns have each to themselves, and leave the noise.

    A stripe may grow with the brightness, and may drift over some 250 pixels of its length. Bands that are more
    than about 30 rows wide cannot be told from shading, and stay. Stripes are found only if most rows have them
    at random, so an image with no more than a horizon or a grating is left as it is.

    Parameters
    ----------
    rows : float
        The standard deviation of the rows' offsets, in the image's units; 0 leaves them. Larger also removes
        wider bands and higher steps.
    columns : float
        The same for the columns.

    Returns
    -------
    array
        The image without the offsets of its rows and columns, and with its noise still in it.

    References
    ----------
    .. [1] Vo, N. T., Atwood, R. C. and Drakopoulos, M. (2018). Superior techniques for eliminating ring artifacts in
           X-ray micro-tomography. Optics Express 26(22). doi:10.1364/OE.26.028396 It describes such stripes; the
           method here is our own.

    Examples
    --------
    >>> noisy = nd.add_gaussian_noise(np.full((128, 128), 100, np.float32), sigma=2, seed=0)
    >>> striped = nd.add_stripe_noise(noisy, sigma=5, seed=1)
    >>> result = nd.remove_stripes(striped)
    >>> print(result.mean(axis=1).std() < striped.mean(axis=1).std() / 3)
    True
    """
    planes = [plane.values for plane in planes_of(image)]
    found = [Stripes.measured(planes, turned) for turned in (False, True)]
    found = [
        s if given is None else replace(s, strength=given) for s, given in zip(found, (rows, columns), strict=True)
    ]
    chosen = {"rows": found[0].strength, "columns": found[1].strength}
    return _stencil([each for each in found if each.strength], chosen)


def _frequencies(value: Any) -> tuple[float, ...]:
    numbers = number_sequence(value)
    if len(numbers) % 2 or len(numbers) > 2 * _MOST_WAVES or not all(map(Limits(-0.5, 0.5).allow, numbers)):
        raise ValueError(f"it needs up to {_MOST_WAVES} pairs, from -0.5 to 0.5")
    return numbers


def _in_words(numbers: tuple[float, ...]) -> str:
    return "; ".join(f"{y:g} {x:g}" for y, x in zip(numbers[::2], numbers[1::2], strict=True)) or "none"


@operation(Family.AUTOMATIC, "Remove pickup", channels="joint")
def remove_pickup(
    image: Image,
    *,
    frequencies: Annotated[
        tuple[float, ...] | None, Parser(_frequencies, "cycles a pixel along y and x, for each wave", _in_words)
    ] = None,
) -> Plan:
    """Remove periodic interference, such as mains hum or a motor's, and leave the noise.

    Each wave's amplitude and phase are measured around each pixel, so they may drift and differ between frames.
    A wave is found if it is under 25 pixels long, lies evenly over the whole image, and is faint beside the
    noise or the scene. Waves that form a lattice, or that have overtones, are a periodic scene and stay.

    Parameters
    ----------
    frequencies : tuple of float
        For each wave, its cycles a pixel along y and then along x, such as "0.061 0.173".

    Returns
    -------
    array
        The image without the waves, and with its noise still in it.

    References
    ----------
    .. [1] Gonzalez, R. C. and Woods, R. E. (2018). Digital Image Processing, 4th edition. Pearson.

    Examples
    --------
    >>> noisy = nd.add_gaussian_noise(np.full((128, 128), 100, np.float32), sigma=5, seed=0)
    >>> wavy = nd.add_pickup_noise(noisy, amplitude=10, along_y=0.07, along_x=0.19, seed=0)
    >>> result = nd.remove_pickup(wavy, frequencies=(0.07, 0.19))
    >>> print(round(nd.rmse(noisy, wavy)), nd.rmse(noisy, result) < 1)
    7 True
    """
    if frequencies is None:
        noise = _additive_noise(image)
        found = find_defects(image, noise, ("hot pixels", "pickup")).defects if noise else ()
        frequencies = tuple(f for each in found if isinstance(each, Pickup) for wave in each.frequencies for f in wave)
    waves = tuple(zip(frequencies[::2], frequencies[1::2], strict=True))
    return _stencil([Pickup(waves, image.extent)] if waves else [], {"frequencies": frequencies})
