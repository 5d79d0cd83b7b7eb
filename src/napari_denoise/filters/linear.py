"""Filters whose result is a fixed weighted sum of the neighbours."""

from typing import Annotated

from ..engine import Family, Image, Limits, Plan, Stencil, operation
from ..kernels.separable import gaussian_taps, halo_of, weighted_mean


@operation(Family.LINEAR, "Gaussian", volumes=True)
def gaussian(image: Image, *, sigma_spatial: Annotated[float, Limits(0, 250)] = 1.0) -> Plan:
    """Blur with Gaussian weights.

    The fastest way to lower noise, and the baseline for every other filter: it blurs edges as much as
    noise. The weights are cut at four deviations, as in SciPy.

    Parameters
    ----------
    sigma_spatial : float
        Standard deviation of the weights, in pixels. Larger smooths more and blurs more; 0 changes nothing.
        Start at about a third of the width of the smallest detail to keep.
    """
    taps = tuple(gaussian_taps(sigma_spatial / step) for step in image.spacing)
    return Stencil(weighted_mean, halo_of(taps), (taps,))
