"""Speckle filters that give the most probable reflectivity, under a prior for the scene.

The symbols are those of `local_statistics`.
"""

from typing import Any

from ...engine import Domain, Family, Image, Looks, Plan, Size, inline, operation
from ...engine.compiling.arithmetic import Masked
from ...engine.compiling.lanes import as_bits, choose, larger, root
from ...engine.streaming import Windows
from ...kernels.speckle.windows import each_window, moments, sum_columns, windowed
from ...noise.estimate.level import speckle_looks

_MOST_NEWTON_STEPS = 40  # a bound for a double root, where each step only halves the error
_NEWTON_TOLERANCE = 1e-6  # relative; a few times the rounding of float32


@operation(Family.SPECKLE, "Gamma-MAP")
def gamma_map(image: Image, *, size: Size = 7, looks: Looks = None, domain: Domain = "intensity") -> Plan:
    """Estimate the most probable reflectivity of a Gamma-distributed scene.

    The result is m where Ci ≤ Cu, the pixel itself where Ci ≥ √2 Cu, and the posterior's mode between them. It
    keeps point targets well. The mode lies below the mean, so it darkens a flat 4-look field by 1.6%.

    Returns
    -------
    array
        The most probable reflectivity, in the domain of the input.

    References
    ----------
    .. [1] Lopes, A., Nezry, E., Touzi, R. and Laur, H. (1990). Maximum a posteriori speckle filtering and first
           order texture models in SAR images. International Geoscience and Remote Sensing Symposium.

    Examples
    --------
    >>> speckled = nd.add_speckle_noise(np.ones((64, 64), np.float32), looks=4, seed=0)
    >>> speckled[48, 48] = 100  # a point target
    >>> result = nd.gamma_map(speckled, looks=4)
    >>> print(round(float(result[48, 48])), result[:32].std() < speckled[:32].std() / 3)
    100 True
    """
    looks = looks or speckle_looks(image)
    return windowed(_gamma_map, size, looks, chosen={"looks": looks})


@each_window(sum_columns)
def _gamma_map(windows: Windows, masked: Masked, y: int, x: int, looks: float) -> Any:
    cu2 = 1 / looks
    z, m, v = moments(windows, masked, y, x)
    per_m = 1 / m
    ci2 = v * per_m * per_m
    # The usual root, divided through by a and by m, so that nothing in it can overflow.
    inverse_a = (ci2 - cu2) * (1 / (1 + cu2))
    b = 1 - (looks + 1) * inverse_a
    estimate = m * (b + root(larger(b * b + 4 * looks * inverse_a * z * per_m, 0))) * 0.5
    return choose(ci2 > cu2, choose(ci2 >= 2 * cu2, z, estimate), m)


@operation(Family.SPECKLE, "Gaussian MAP")
def gaussian_map(image: Image, *, size: Size = 7, looks: Looks = None, domain: Domain = "intensity") -> Plan:
    """Estimate the most probable reflectivity of a scene that is Gaussian within the window.

    The result is the root between m and z of x³ − mx² + looks · vx · (x − z), where the scene's variance is
    vx = (v − m²Cu²)/(1 + Cu²); of several, the one nearest m. Unlike Gamma-MAP it dims point targets.
    It darkens a flat 4-look field by 0.5%.

    Returns
    -------
    array
        The most probable reflectivity, in the domain of the input.

    References
    ----------
    .. [1] Kuan, D. T., Sawchuk, A. A., Strand, T. C. and Chavel, P. (1987). Adaptive restoration of images with
           speckle. IEEE Transactions on Acoustics, Speech, and Signal Processing 35(3).

    Examples
    --------
    >>> speckled = nd.add_speckle_noise(np.full((64, 64), 10, np.float32), looks=4, seed=0)
    >>> result = nd.gaussian_map(speckled, looks=4)
    >>> print(round(float(result.mean())), result.std() < speckled.std() / 4)
    10 True
    """
    looks = looks or speckle_looks(image)
    return windowed(_gaussian_map, size, looks, chosen={"looks": looks})


@each_window(sum_columns)
def _gaussian_map(windows: Windows, masked: Masked, y: int, x: int, looks: float) -> Any:
    """Newton's method on the cubic divided by m³: t²(t − 1) + k(t − r), with t = x/m and r = z/m."""
    z, m, v = moments(windows, masked, y, x)
    k, r = larger(looks / (1 + 1 / looks) * (v / (m * m) - 1 / looks), 0), larger(z / m, 0)
    t = _newton_start(k, r)
    for _ in range(_MOST_NEWTON_STEPS):
        change = _cubic(t, k, r) / (t * (3 * t - 2) + k)
        # A pixel that has arrived stays put, so its value does not depend on those beside it.
        moves = abs(change) > _NEWTON_TOLERANCE * t
        if not as_bits(moves):
            break
        t -= choose(moves, change, 0)
    return choose(m > 0, m * t, m)


@inline
def _cubic(t: Any, k: Any, r: Any) -> Any:
    return t * t * (t - 1) + k * (t - r)


@inline
def _newton_start(k: Any, r: Any) -> Any:
    """A point from which the steps approach the greatest root without passing it.

    The cubic rises and is convex beyond `turn`, so a root there is approached from above. Otherwise its only
    root is below 1/3, where it is concave, and is approached from below.
    """
    turn = (1 + root(larger(1 - 3 * k, 0))) / 3
    return choose(_cubic(turn, k, r) > 0, r, r + (1 - r) / (1 + k))
