"""The ratio of two SAR images, in decibels."""

import numpy as np

from ...engine import Domain, Family, Image, Note, Plan, Stencil, Tile, kernel, operation, span
from ...engine.compiling.arithmetic import logarithm, tiny
from ...engine.compiling.lanes import choose, larger
from ...engine.domains import DB
from ...engine.output import faintest_intensity


@operation(Family.DETECTION, "Log ratio", result="map")
def log_ratio(first: Image, second: Image, *, domain: Domain = "intensity") -> Plan:
    """Show how much brighter a second SAR image is than the first, in decibels, as for a flood or a harvest.

    It is 10·log₁₀ of the second intensity over the first, so what became darker is negative. The speckle of both dates
    is in the ratio, so despeckle them first. An intensity that is not positive has no logarithm, and counts as 40 dB
    below the median of the first image.

    Parameters
    ----------
    first : array
        The earlier image.
    second : array
        The later one, on the same grid and in the same domain.
    domain : str
        What the values of both images are.

    Returns
    -------
    array
        The change in decibels, which is missing where either image is.

    References
    ----------
    .. [1] Rignot, E. J. M. and van Zyl, J. J. (1993). Change detection techniques for ERS-1 SAR data. IEEE Transactions
           on Geoscience and Remote Sensing 31(4). doi:10.1109/36.239913

    Examples
    --------
    >>> before = np.full((2, 2), 0.1)
    >>> print(nd.log_ratio(before, 2 * before, domain="intensity")[0].round(4))
    [3.0103 3.0103]
    """
    note = Note("some intensities are not positive, so the ratio there shows only the direction of any change")
    notes = (note,) if any((image.values() <= 0).any() for image in (first, second)) else ()
    return Stencil(_log_ratio, 0, (faintest_intensity(first) or faintest_intensity(second),), notes=notes)


def _log_ratio(first: Tile, second: Tile, faintest: float) -> np.ndarray:
    real = np.result_type(first.values, second.values)
    earlier, later = (tile.values.astype(real, copy=False) for tile in (first, second))
    _in_decibels(earlier.reshape(-1), later.reshape(-1), real.type(faintest), (out := np.empty_like(later)).reshape(-1))
    return out


@kernel
def _in_decibels(earlier: np.ndarray, later: np.ndarray, faintest: float, out: np.ndarray) -> None:
    per_neper, least = out.dtype.type(1 / DB), larger(faintest, tiny(faintest))
    for x in span(len(out)):
        a, b = earlier[x], later[x]
        ratio = choose(b > 0, b, least) / choose(a > 0, a, least)
        out[x] = choose((a == a) & (b == b), per_neper * logarithm(larger(ratio, tiny(ratio))), np.nan)
