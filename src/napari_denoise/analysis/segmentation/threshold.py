"""Parts an image into two classes at one level."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ...engine import Family, Help, Image, Limits, Note, Off, Plan, Stencil, Tile, operation
from ...engine.stencil import within_image
from ...engine.tiling.progress import phase
from ...kernels.extremes import window_extreme
from ...noise.estimate.estimate import evident_domain
from ...noise.model import SarDomain
from ...noise.stabilise import from_intensity, to_intensity

_SAMPLED = 2**20  # pixels, on a lattice over the whole image
_STRAY = 0.001  # the share of the values at either end that may be hot or dead pixels
_BALANCED = 0.15  # the share of the smaller class from which the level is Otsu's
_FOR_OBJECTS = 10  # times as much counts a class on the side of the objects as one on the other
_CLEAR = 1e-3  # nats a pixel, by which two classes must explain the values better than one

Domain = Annotated[
    SarDomain | None,
    Off("auto"),
    Help(
        "What the values of a SAR image are, so that the level is estimated in decibels. Left out, it is found if the "
        "image plainly has speckle. Give it for a despeckled one."
    ),
]


@operation(Family.SEGMENTATION, "Threshold", result="labels", surveys=True)
def threshold(
    image: Image, *, level: Annotated[float | None, Limits()] = None, dark: bool = False, domain: Domain = None
) -> Plan:
    """Mark the pixels above a level, or below it, as for water in a SAR scene.

    The estimate is Otsu's where the two classes are both common. It allows for their sizes where one is rare, down to
    well under 1% of the image, and lone hot pixels do not sway it. One level serves all planes. Denoise first, and use
    `subtract_background` if the light is uneven. `label_mask` turns the result into separate objects.

    Parameters
    ----------
    level : float
        The level in the image's own values, which for SAR are those of its `domain`.
    dark : bool
        Mark the pixels below the level instead.

    Returns
    -------
    array
        Labels of 1 beyond the level, and 0 elsewhere and at missing pixels.

    References
    ----------
    .. [1] Otsu, N. (1979). A threshold selection method from gray-level histograms. IEEE Transactions on Systems, Man,
           and Cybernetics 9(1). doi:10.1109/TSMC.1979.4310076
    .. [2] Kurita, T., Otsu, N. and Abdelmalek, N. (1992). Maximum likelihood thresholding based on population mixture
           models. Pattern Recognition 25(10).

    Examples
    --------
    >>> lake = np.full((100, 100), -8.0)
    >>> lake[:10, :20] = -20
    >>> print(nd.threshold(nd.add_gaussian_noise(lake, sigma=1, seed=0), dark=True).sum())
    200
    """
    notes: tuple[Note, ...] = ()
    if level is None:
        level, is_clear = _estimate(image, dark)
        if not is_clear:
            note = Note("its values form no two classes, so the level that was estimated means little")
            notes = (note.remedied("to choose one", "level"),)
    worked = image.as_worked(level) * (math.copysign(1, level) if image.domain == "amplitude" else 1)
    return Stencil(_beyond, 0, (worked, dark), {"level": level}, dtype=np.uint8, notes=notes)


def _beyond(tile: Tile, level: float, dark: bool) -> np.ndarray:
    return (np.less if dark else np.greater)(tile.values, np.float64(level)).view(np.uint8)


class _Sample(NamedTuple):
    values: np.ndarray
    low: np.ndarray
    high: np.ndarray
    """These are the furthest that four neighbouring pixels all reach."""


def _sampled(tile: Tile, step: int) -> _Sample:
    # The lattice moves from plane to plane, so that many small planes are not all sampled at one place.
    starts = np.subtract(divmod(tile.plane * 7919, step), tile.origin) % step + 1
    inside = tile.values[within_image(tile, (1, 1))]
    low = np.fmin.reduce(window_extreme(inside, (2, 2), np.maximum), None, initial=np.inf)
    high = np.fmax.reduce(window_extreme(inside, (2, 2), np.minimum), None, initial=-np.inf)
    return _Sample(tile.values[starts[0] : -1 : step, starts[1] : -1 : step].flatten(), np.ravel(low), np.ravel(high))


def _estimate(image: Image, dark: bool) -> tuple[float, bool]:
    """Return the level in the stored values, and whether there are two classes."""
    step = math.ceil(math.sqrt(math.prod(image.planes + image.extent) / _SAMPLED))
    with phase("Finding the level"):
        values, lows, highs = map(np.concatenate, zip(*image.sweep(_sampled, 1, (step,)), strict=True))
    if not len(values := np.sort(values[~np.isnan(values)]).astype(float)):
        return 0.0, False
    low, high = np.quantile(values, (_STRAY, 1 - _STRAY), method="nearest")
    values = values.clip(min(low, lows.min()), max(high, highs.max()))
    found = None if image.domain else evident_domain(image.of_channels(lambda window: window[np.newaxis], 1), None)
    domain, intensities = image.domain or found, to_intensity(values, found)
    if not (domain and intensities[-1] > 0):
        return _best_level(values, dark)
    # Where the thermal noise was subtracted, some intensities are not positive. They count among the darkest.
    darkest = np.quantile(intensities[intensities > 0], _STRAY)
    decibels, is_clear = _best_level(from_intensity(np.sort(intensities.clip(darkest)), "db"), dark)
    return from_intensity(to_intensity(np.array(decibels), "db"), domain).item(), is_clear


def _best_level(ordered: np.ndarray, dark: bool) -> tuple[float, bool]:
    """Take the values for two Gaussian classes of one variance, and find the most likely level between them."""
    if not len(cuts := np.flatnonzero(np.diff(ordered)) + 1):
        return float(ordered[0]), False
    centred, below = (ordered - ordered.mean()) / np.ptp(ordered), cuts / len(ordered)
    between = (np.cumsum(centred)[cuts - 1] / len(ordered)) ** 2 / (below * (1 - below))
    explained = -np.log(np.maximum(1 - between / centred.var(), 1e-12)) / 2
    entropy = -below * np.log(below) - (1 - below) * np.log(1 - below)

    # The sizes of the classes are found first. Real classes are far from Gaussian, which throws the full likelihood
    # off where both are common, so the cost of naming each pixel's class then fades out. That leaves Otsu's criterion.
    gains = explained - 0.8 * entropy
    first = np.argmax(np.where((below < 0.5) == dark, _FOR_OBJECTS, 1) * gains)
    rarity = max(0, 1 - min(below[first], 1 - below[first]) / _BALANCED)
    is_near = np.abs(below - below[first]) < 0.5
    cut = cuts[np.argmax(np.where(is_near, explained - rarity * entropy, -np.inf))]
    # A few values far off on the other side, as in a margin of zeros, hide the objects among the rest.
    rest = ordered[:cut] if dark else ordered[cut:]
    is_margin = 2 * len(rest) > len(ordered) and 2 * (ordered[cut] - ordered[cut - 1]) > np.ptp(rest)
    if is_margin and (inner := _best_level(rest, dark))[1]:
        return inner
    return float(ordered[cut - 1] + ordered[cut]) / 2, bool(gains[first] > _CLEAR)
