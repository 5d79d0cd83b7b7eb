"""The spectrum of noise, as the variances of its 8×8 DCT coefficients. Their mean is 1, and white noise has all 1."""

import numpy as np
import scipy

BLOCK = 8
"""Pixels across a block of the discrete cosine transform."""
DCT = np.cos(np.pi / BLOCK * np.outer(np.arange(BLOCK), np.arange(BLOCK) + 0.5))
DCT /= np.linalg.norm(DCT, axis=1, keepdims=True)
"""A row for each frequency."""
WHITE = np.ones((BLOCK, BLOCK))
LEAST_VARIANCE = 1e-3
"""A block's edges leak about this much into a band that holds no noise."""
# Correlation at distance d is about ρ^(d^this): 2 after a Gaussian blur, less after real sensors' resampling.
_FALL = 1.7


def correlations_at(distances: np.ndarray, correlation: float) -> np.ndarray:
    """The usual fall of a correlation between neighbours."""
    return correlation ** np.abs(distances) ** _FALL


def from_correlation(along_y: float, along_x: float) -> np.ndarray:
    distances = np.subtract.outer(np.arange(BLOCK), np.arange(BLOCK))
    return np.outer(*(np.diag(DCT @ correlations_at(distances, each) @ DCT.T) for each in (along_y, along_x)))


def resampled(spectrum: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return the variances of the noise's cosine coefficients in a block of another shape. Their mean is 1."""
    along_y, along_x = (
        np.stack([np.interp(np.arange(length) * BLOCK / length, np.arange(BLOCK), each) for each in np.eye(BLOCK)])
        for length in shape
    )
    variances = along_y.T @ spectrum @ along_x
    return variances / variances.mean()


def like_noise(spectrum: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Draw a plane of Gaussian noise with that spectrum and a variance of 1."""
    amplitudes = np.sqrt(resampled(spectrum, shape), dtype=np.float32)
    return scipy.fft.idctn(rng.standard_normal(shape, np.float32) * amplitudes, norm="ortho")


def filtered_variance(spectrum: np.ndarray, weights: np.ndarray) -> float:
    """Return the variance of a weighted sum of neighbouring pixels of the noise."""
    padded = np.pad(weights, BLOCK)
    return float(np.vdot(scipy.fft.dctn(padded, norm="ortho") ** 2, resampled(spectrum, padded.shape)))


def correlation_of(spectrum: np.ndarray) -> np.ndarray:
    """Between neighbours along y and along x. The cosines diagonalise the sum of squared steps, so it is exact."""
    steps = (1 - np.cos(np.pi * np.arange(BLOCK) / BLOCK)) / (BLOCK - 1)
    return 1 - np.array([spectrum.mean(1) @ steps, spectrum.mean(0) @ steps]) / spectrum.mean()
