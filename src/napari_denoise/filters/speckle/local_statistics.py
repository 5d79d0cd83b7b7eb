"""Speckle filters that weigh a pixel against its window's mean m and variance v.

Cu² = 1/looks is the variation that speckle alone causes, and Ci² = v/m² the window's.
"""

from typing import Annotated, Any

import numpy as np

from ...engine import Domain, Family, Image, Limits, Looks, Plan, Size, operation
from ...engine.compiling.arithmetic import Masked
from ...engine.compiling.lanes import larger, like
from ...engine.streaming import Windows
from ...kernels.speckle.windows import each_window, moments, sum_columns, windowed
from ...noise.estimate.level import speckle_looks
from .rings import decaying_mean, fold_rows, rings

Damping = Annotated[float, Limits(0, 1000)]


@operation(Family.SPECKLE, "Boxcar")
def boxcar(image: Image, *, size: Size = 7, domain: Domain = "intensity") -> Plan:
    """Average the intensity over a square window.

    The plain multilook: it removes the most speckle for its size, and blurs edges and point targets. It keeps the
    mean of a flat 4-look field within 0.1%.

    Returns
    -------
    array
        The mean intensity of each window, in the domain of the input.

    References
    ----------
    .. [1] Oliver, C. and Quegan, S. (2004). Understanding Synthetic Aperture Radar Images.

    Examples
    --------
    >>> speckled = nd.add_speckle_noise(np.ones((128, 128), np.float32), looks=1, seed=0)
    >>> result = nd.boxcar(speckled, size=3)
    >>> print(round(nd.speckle_statistics(speckled).looks), round(nd.speckle_statistics(result).looks))
    1 9
    """
    return windowed(_boxcar, size)


@each_window(sum_columns)
def _boxcar(windows: Windows, masked: Masked, y: int, x: int) -> Any:
    return moments(windows, masked, y, x)[1]


@operation(Family.SPECKLE, "Lee")
def lee(image: Image, *, size: Size = 7, looks: Looks = None, domain: Domain = "intensity") -> Plan:
    """Smooth speckle where the window is flat, and keep the pixel where it is not.

    The result is m + W(z − m), with W = max(0, 1 − Cu²/Ci²). A fast first choice for SAR; some speckle remains
    along edges and around bright targets. It keeps the mean of a flat 4-look field within 0.1%.

    Returns
    -------
    array
        The despeckled image, in the domain of the input.

    References
    ----------
    .. [1] Lee, J.-S. (1980). Digital image enhancement and noise filtering by use of local statistics. IEEE
           Transactions on Pattern Analysis and Machine Intelligence 2(2). doi:10.1109/TPAMI.1980.4766994

    Examples
    --------
    >>> scene = np.ones((64, 64), np.float32)
    >>> scene[48, 48] = 1000  # a point target
    >>> speckled = nd.add_speckle_noise(scene, looks=4, seed=0)
    >>> result = nd.lee(speckled, looks=4)
    >>> print(result[:32].std() < speckled[:32].std() / 4, result[48, 48] > 0.9 * speckled[48, 48])
    True True
    """
    looks = looks or speckle_looks(image)
    return windowed(_lee, size, 1 / looks, 1.0, chosen={"looks": looks})


@operation(Family.SPECKLE, "Kuan")
def kuan(image: Image, *, size: Size = 7, looks: Looks = None, domain: Domain = "intensity") -> Plan:
    """Smooth speckle with the linear estimate of least squared error.

    Lee's filter with its weight divided by 1 + Cu², so it smooths more near edges, above all at few looks. It keeps
    the mean of a flat 4-look field within 0.1%.

    Returns
    -------
    array
        The despeckled image, in the domain of the input.

    References
    ----------
    .. [1] Kuan, D. T., Sawchuk, A. A., Strand, T. C. and Chavel, P. (1985). Adaptive noise smoothing filter for
           images with signal-dependent noise. IEEE Transactions on Pattern Analysis and Machine Intelligence 7(2).
           doi:10.1109/TPAMI.1985.4767641

    Examples
    --------
    >>> scene = np.ones((64, 64), np.float32)
    >>> scene[:, 32:] = 10
    >>> speckled = nd.add_speckle_noise(scene, looks=1, seed=0)
    >>> result = nd.kuan(speckled, looks=1)
    >>> print(nd.rmse(scene, result) < nd.rmse(scene, speckled) / 3)
    True
    """
    looks = looks or speckle_looks(image)
    return windowed(_lee, size, 1 / looks, 1 / (1 + 1 / looks), chosen={"looks": looks})


@each_window(sum_columns)
def _lee(windows: Windows, masked: Masked, y: int, x: int, cu2: float, most_weight: float) -> Any:
    z, m, v = moments(windows, masked, y, x)
    weight = larger(1 - cu2 * m * m / v, 0)  # for NaN too, from a window of zeros
    return m + most_weight * weight * (z - m)


@operation(Family.SPECKLE, "Frost")
def frost(image: Image, *, size: Size = 7, damping: Damping = 2.0, domain: Domain = "intensity") -> Plan:
    """Average with weights that fall off faster where the window varies more.

    A pixel at distance d weighs exp(−damping · Ci² · d). It needs no number of looks. It keeps the mean of a flat
    4-look field within 0.1%.

    Parameters
    ----------
    damping : float
        Larger keeps more detail and more speckle; 0 is the boxcar. For single-look data, try 0.5.

    Returns
    -------
    array
        The despeckled image, in the domain of the input.

    References
    ----------
    .. [1] Frost, V. S., Stiles, J. A., Shanmugan, K. S. and Holtzman, J. C. (1982). A model for radar images and its
           application to adaptive digital filtering of multiplicative noise. IEEE Transactions on Pattern Analysis
           and Machine Intelligence 4(2). doi:10.1109/TPAMI.1982.4767223

    Examples
    --------
    >>> speckled = nd.add_speckle_noise(np.ones((64, 64), np.float32), looks=4, seed=0)
    >>> smooth, detailed = nd.frost(speckled, damping=1), nd.frost(speckled, damping=10)
    >>> print(smooth.std() < speckled.std() / 4, smooth.std() < detailed.std())
    True True
    """
    return windowed(_frost, size, damping, rings(size))


@each_window(fold_rows)
def _frost(windows: Windows, masked: Masked, y: int, x: int, damping: float, offsets: np.ndarray) -> Any:
    z, m, v = moments(windows, masked, y, x)
    rate = damping * v / (m * m) if damping > 0 else like(m, 0)
    return decaying_mean(windows, masked, x, offsets, z, rate)
