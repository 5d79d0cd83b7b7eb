"""Operations that add noise which grows with the signal: speckle, photon noise and that of MR magnitudes."""

from typing import Annotated

import numpy as np

from ...engine import Domain, Image, Limits, Plan, Seed, Tile
from ...engine.prepare import Encoding
from .declaring import Clip, Sigma, ValueRange, generator, plan, value_range_of, visible
from .draws import Draws
from .speckle_field import SpeckleField


@generator("Add exponential noise")
def add_exponential_noise(
    image: Image,
    *,
    rate: Annotated[float, Limits(0, above=True)] = 1.0,
    seed: Seed = None,
    clip: Clip = False,
    value_range: ValueRange = None,
) -> Plan:
    """Multiply by exponential noise, the speckle of single-look intensity.

    Parameters
    ----------
    rate : float
        The factor's mean is 1/rate, so larger darkens; 1 keeps the brightness.

    Returns
    -------
    array
        The image with each value multiplied by its own exponential draw.

    References
    ----------
    .. [1] Goodman, J. W. (1976). Some fundamental properties of speckle. Journal of the Optical Society of America
           66(11). doi:10.1364/JOSA.66.001145

    Examples
    --------
    >>> noisy = nd.add_exponential_noise(np.full((128, 128), 10, np.float32), seed=0)
    >>> print(f"mean {noisy.mean():.0f}, deviation {noisy.std():.0f}")
    mean 10, deviation 10
    """
    ends = value_range_of(image, value_range)
    return plan(_exponential, (rate,), seed, ends if clip else None, value_range=ends)


def _exponential(tile: Tile, seed: int, rate: float) -> np.ndarray:
    return tile.values * Draws(tile, seed).exponential() / rate


@generator("Add Rayleigh noise")
def add_rayleigh_noise(
    image: Image,
    *,
    scale: Annotated[float, Limits(0)] = (2 / np.pi) ** 0.5,
    seed: Seed = None,
    clip: Clip = False,
    value_range: ValueRange = None,
) -> Plan:
    """Multiply by Rayleigh noise, the speckle of single-look amplitude and of ultrasound.

    Parameters
    ----------
    scale : float
        The factor's mean is scale · √(π/2), so larger brightens; the default keeps the brightness.

    Returns
    -------
    array
        The image with each value multiplied by its own Rayleigh draw.

    References
    ----------
    .. [1] Goodman, J. W. (1976). Some fundamental properties of speckle. Journal of the Optical Society of America
           66(11). doi:10.1364/JOSA.66.001145

    Examples
    --------
    >>> noisy = nd.add_rayleigh_noise(np.full((128, 128), 10, np.float32), seed=0)
    >>> print(f"mean {noisy.mean():.0f}, deviation {noisy.std():.0f}")
    mean 10, deviation 5
    """
    ends = value_range_of(image, value_range)
    return plan(_rayleigh, (scale,), seed, ends if clip else None, value_range=ends)


def _rayleigh(tile: Tile, seed: int, scale: float) -> np.ndarray:
    return tile.values * scale * np.sqrt(2 * Draws(tile, seed).exponential())


@generator("Add speckle")
def add_speckle_noise(
    image: Image,
    *,
    looks: Annotated[float, Limits(0.01, 1e6)] = 1.0,
    domain: Domain = "intensity",
    correlation: Annotated[float, Limits(0, 0.95)] = 0.0,
    seed: Seed = None,
    clip: Clip = False,
    value_range: ValueRange = None,
) -> Plan:
    """Multiply the intensity by Gamma-distributed speckle of mean 1, as a radar sees a scene.

    Parameters
    ----------
    looks : float
        The speckle's variance is 1/looks, so more looks give less noise. It need not be whole.
    correlation : float
        Between the intensities of neighbours, along each axis; larger gives coarser grains of the same
        strength. Real single-look data has about 0.4. Below half a look, the result falls short of it.

    Returns
    -------
    array
        The speckled image, in the domain of the input.

    References
    ----------
    .. [1] Goodman, J. W. (1976). Some fundamental properties of speckle. Journal of the Optical Society of America
           66(11). doi:10.1364/JOSA.66.001145
    .. [2] Oliver, C. and Quegan, S. (2004). Understanding Synthetic Aperture Radar Images.

    Examples
    --------
    >>> speckled = nd.add_speckle_noise(np.full((128, 128), 10, np.float32), looks=4, seed=0)
    >>> print(f"mean {speckled.mean():.0f}, looks {speckled.mean() ** 2 / speckled.var():.0f}")
    mean 10, looks 4
    """
    ends = value_range_of(image, value_range, domain)
    stored = np.maximum(ends, 0 if domain == "amplitude" else -np.inf)
    limits = tuple(Encoding(domain=domain).prepare(stored, ())[0]) if clip else None
    return plan(_speckle, (SpeckleField(looks, correlation),), seed, limits, value_range=ends)


def _speckle(tile: Tile, seed: int, field: SpeckleField) -> np.ndarray:
    return tile.values * field(tile, seed)


@generator("Add Poisson noise")
def add_poisson_noise(
    image: Image,
    *,
    gain: Annotated[float, Limits(0, above=True)] = 1.0,
    sigma: Annotated[float, Limits(0)] = 0.0,
    seed: Seed = None,
    clip: Clip = False,
    value_range: ValueRange = None,
) -> Plan:
    """Add the noise of counting photons, and that of reading them out.

    The result is gain · Poisson(x / gain) + N(0, σ²), of variance gain · x + σ². Negative values count as 0.

    Parameters
    ----------
    gain : float
        The value of one photon, in the image's units. Larger is noisier; for values from 0 to 1, try 0.01.
    sigma : float
        Standard deviation of the Gaussian read noise, in the image's units.

    Returns
    -------
    array
        The image as a photon counter would record it, in the units of the input.

    References
    ----------
    .. [1] Foi, A., Trimeche, M., Katkovnik, V. and Egiazarian, K. (2008). Practical Poissonian-Gaussian noise
           modeling and fitting for single-image raw-data. IEEE Transactions on Image Processing 17(10).
           doi:10.1109/TIP.2008.2001399

    Examples
    --------
    >>> noisy = nd.add_poisson_noise(np.full((128, 128), 50, np.float32), gain=2, seed=0)
    >>> print(f"mean {noisy.mean():.0f}, deviation {noisy.std():.0f}", np.all(noisy % 2 == 0))
    mean 50, deviation 10 True
    """
    ends = value_range_of(image, value_range)
    return plan(_poisson, (gain, sigma), seed, ends if clip else None, value_range=ends)


def _poisson(tile: Tile, seed: int, gain: float, sigma: float) -> np.ndarray:
    draws = Draws(tile, seed)
    counted = gain * draws.poisson(tile.values / np.float64(gain))
    return counted + sigma * draws.normal() if sigma else counted


@generator("Add Rician noise")
def add_rician_noise(
    image: Image, *, sigma: Sigma = None, seed: Seed = None, clip: Clip = False, value_range: ValueRange = None
) -> Plan:
    """Add complex Gaussian noise and take the magnitude, as an MR scanner does.

    It is nearly Gaussian where the image is bright, and lifts a black background to 1.25 σ.

    Returns
    -------
    array
        The magnitude of the image plus complex Gaussian noise.

    References
    ----------
    .. [1] Gudbjartsson, H. and Patz, S. (1995). The Rician distribution of noisy MRI data. Magnetic Resonance in
           Medicine 34(6). doi:10.1002/mrm.1910340618

    Examples
    --------
    >>> noisy = nd.add_rician_noise(np.zeros((128, 128), np.float32), sigma=4, seed=0)
    >>> print(f"mean {noisy.mean():.0f}", noisy.min() >= 0)  # a black background rises to 1.25 sigma
    mean 5 True
    """
    sigma, ends = visible(image) if sigma is None else sigma, value_range_of(image, value_range)
    return plan(_rician, (sigma,), seed, ends if clip else None, sigma=sigma, value_range=ends)


def _rician(tile: Tile, seed: int, sigma: float) -> np.ndarray:
    draws = Draws(tile, seed)
    return np.abs(tile.values + sigma * draws.normal() + 1j * sigma * draws.normal())  # `hypot` is not vectorised
