"""The filters of Lopes, Touzi and Nezry, which tell flat areas, texture and point targets apart.

The symbols are those of `local_statistics`.
"""

import math
from typing import Any

import numpy as np

from ...engine import Domain, Family, Image, Looks, Plan, Size, inline, operation
from ...engine.compiling.arithmetic import Masked, decay
from ...engine.compiling.lanes import choose, root
from ...engine.streaming import Windows
from ...kernels.speckle.windows import each_window, moments, sum_columns, windowed
from ...noise.estimate.level import speckle_looks
from .local_statistics import Damping
from .rings import decaying_mean, fold_rows, rings


@operation(Family.SPECKLE, "Enhanced Lee")
def enhanced_lee(
    image: Image, *, size: Size = 7, looks: Looks = None, damping: Damping = 1.0, domain: Domain = "intensity"
) -> Plan:
    """Average flat areas, keep point targets untouched, and blend the two in between.

    The result is m where Ci ≤ Cu, and the pixel itself where Ci ≥ Cmax = √(1 + 2/looks). Between them m weighs
    exp(−A), with A = damping · (Ci − Cu)/(Cmax − Ci) (Lopes, Touzi and Nezry). It keeps the mean of a flat 4-look
    field within 0.1%.

    Parameters
    ----------
    damping : float
        Larger keeps more texture and more speckle; 0 averages all but the point targets.

    Returns
    -------
    array
        The despeckled image, in the domain of the input.

    References
    ----------
    .. [1] Lopes, A., Touzi, R. and Nezry, E. (1990). Adaptive speckle filters and scene heterogeneity. IEEE
           Transactions on Geoscience and Remote Sensing 28(6). doi:10.1109/36.62623
    .. [2] Lee, J.-S. (1980). Digital image enhancement and noise filtering by use of local statistics. IEEE
           Transactions on Pattern Analysis and Machine Intelligence 2(2). doi:10.1109/TPAMI.1980.4766994

    Examples
    --------
    >>> speckled = nd.add_speckle_noise(np.ones((64, 64), np.float32), looks=4, seed=0)
    >>> speckled[48, 48] = 100  # a point target
    >>> result = nd.enhanced_lee(speckled, looks=4)
    >>> print(round(float(result[48, 48])), result[:32].std() < speckled[:32].std() / 4)
    100 True
    """
    looks = looks or speckle_looks(image)
    return windowed(_enhanced_lee, size, *_class_limits(looks), damping, chosen={"looks": looks})


@operation(Family.SPECKLE, "Enhanced Frost")
def enhanced_frost(
    image: Image, *, size: Size = 7, looks: Looks = None, damping: Damping = 1.0, domain: Domain = "intensity"
) -> Plan:
    """Average flat areas, keep point targets untouched, and weigh by distance in between.

    The result is m where Ci ≤ Cu, and the pixel itself where Ci ≥ Cmax = √(1 + 2/looks). Between them a pixel at
    distance d weighs exp(−A · d), with A = damping · (Ci − Cu)/(Cmax − Ci) (Lopes, Touzi and Nezry). It keeps the
    mean of a flat 4-look field within 0.1%.

    Parameters
    ----------
    damping : float
        Larger keeps more texture and more speckle; 0 averages all but the point targets.

    Returns
    -------
    array
        The despeckled image, in the domain of the input.

    References
    ----------
    .. [1] Lopes, A., Touzi, R. and Nezry, E. (1990). Adaptive speckle filters and scene heterogeneity. IEEE
           Transactions on Geoscience and Remote Sensing 28(6). doi:10.1109/36.62623
    .. [2] Frost, V. S., Stiles, J. A., Shanmugan, K. S. and Holtzman, J. C. (1982). A model for radar images and its
           application to adaptive digital filtering of multiplicative noise. IEEE Transactions on Pattern Analysis
           and Machine Intelligence 4(2). doi:10.1109/TPAMI.1982.4767223

    Examples
    --------
    >>> speckled = nd.add_speckle_noise(np.ones((64, 64), np.float32), looks=4, seed=0)
    >>> speckled[48, 48] = 100  # a point target
    >>> result = nd.enhanced_frost(speckled, looks=4)
    >>> print(round(float(result[48, 48])), result[:32].std() < speckled[:32].std() / 4)
    100 True
    """
    looks = looks or speckle_looks(image)
    return windowed(_enhanced_frost, size, *_class_limits(looks), damping, rings(size), chosen={"looks": looks})


def _class_limits(looks: float) -> tuple[float, float]:
    """Cu and Cmax."""
    return math.sqrt(1 / looks), math.sqrt(1 + 2 / looks)


@inline
def _heterogeneity(m: Any, v: Any, cu: Any, cmax: Any, damping: Any) -> Any:
    """A: 0 in a flat window, and infinite at a point target."""
    ci = root(v) / abs(m)
    return choose(ci >= cmax, np.inf, choose(ci > cu, damping * (ci - cu) / (cmax - ci), 0))


@each_window(sum_columns)
def _enhanced_lee(windows: Windows, masked: Masked, y: int, x: int, cu: float, cmax: float, damping: float) -> Any:
    z, m, v = moments(windows, masked, y, x)
    weight = decay(_heterogeneity(m, v, cu, cmax, damping))
    return weight * m + (1 - weight) * z


@each_window(fold_rows)
def _enhanced_frost(
    windows: Windows, masked: Masked, y: int, x: int, cu: float, cmax: float, damping: float, offsets: np.ndarray
) -> Any:
    z, m, v = moments(windows, masked, y, x)
    rate = _heterogeneity(m, v, cu, cmax, damping)
    return decaying_mean(windows, masked, x, offsets, z, rate)
