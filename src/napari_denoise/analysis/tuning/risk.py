"""A filter's mean squared error without a clean image: Monte-Carlo SURE (Ramani, Blu and Unser, 2008).

For y = x + n, the error of f(y) is |f(y) − y|² − var(n) + 2 cov(f(y), n). The last term is the noise that the filter
lets through. It is measured by adding a little known noise of the same kind, and seeing how much of that comes out.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...engine.prepare import Encoding
from ...noise.model import NoiseModel
from ...noise.spectrum import correlations_at
from .excerpt import CHANNEL_AXIS

# In noise levels. A vanishing probe would miss the jumps of a filter with thresholds; a large one adds to the noise.
_PROBE = 0.2
# A probe of whole photons touches few pixels. It is larger, and drawn twice, or it would judge by chance.
_PHOTON_PROBE, _PHOTON_DRAWS = 0.3, 2
_SPECKLE_WINDOW = 5  # pixels across, whose mean intensity stands in for the clean one
_POISSON_RANGE = (1e-9, 1e9)  # of a mean that can be drawn from and divided by


class Risk:
    """For one excerpt, with a noise model for each of its channels."""

    def __init__(self, noisy: np.ndarray, models: Sequence[NoiseModel]) -> None:
        random = np.random.default_rng(0x5EED)
        draws = _PHOTON_DRAWS if any(model.gain for model in models) else 1
        self._draws = [
            [_Channel(values, model, random) for values, model in zip(_split(noisy), models, strict=True)]
            for _ in range(draws)
        ]
        self._probed = [
            np.stack([each.probed for each in channels], CHANNEL_AXIS).astype(noisy.dtype) for channels in self._draws
        ]
        self._noisy = noisy
        self.scored = np.stack([each.target for each in self._draws[0]], CHANNEL_AXIS)
        """The excerpt on the scale of the error."""
        self.variance = float(np.nanmean([each.variance for each in self._draws[0]]))

    def __call__(self, run: Callable[[np.ndarray], np.ndarray]) -> float:
        """The estimate for a calibrated filter. By chance it may be negative where the error is small."""
        plain, risks = _split(run(self._noisy)), []
        for channels, probed in zip(self._draws, self._probed, strict=True):
            results = zip(channels, plain, _split(run(probed)), strict=True)
            risks.append(np.nanmean([channel.errors(*pair) for channel, *pair in results]))
        return float(np.mean(risks))


def _split(excerpt: np.ndarray) -> np.ndarray:
    return np.moveaxis(excerpt, CHANNEL_AXIS, 0)


class _Channel:
    """Speckle is scored as amplitude, where it is nearly Gaussian and a few bright targets do not decide alone."""

    def __init__(self, stored: np.ndarray, model: NoiseModel, random: np.random.Generator) -> None:
        self._speckle = Encoding(domain=model.domain) if model.kind == "speckle" else None
        self._size = _PHOTON_PROBE if model.gain else _PROBE
        values, shrinkage = self._scaled(stored), 1.0
        if self._speckle:
            looks = model.looks or 1.0
            # Speckle keeps the mean intensity, and lowers the mean amplitude by this factor.
            shrinkage = math.exp(math.lgamma(looks + 0.5) - math.lgamma(looks)) / math.sqrt(looks)
            variance = np.where(values > 0, _local_mean(values**2), values) * (1 - shrinkage**2)
        else:
            variance = np.maximum(model.gain * (values - model.offset) + model.sigma**2, 0)
            variance = (
                variance * np.interp(values, model.curve[::2], model.curve[1::2]) ** 2 if model.curve else variance
            )
        white = _lost_photons(variance / model.gain**2, random) if model.gain else random.choice([-1, 1], values.shape)
        probe = np.sqrt(variance) * _correlated(white, model.correlation)
        self.probed = values + self._size * probe
        if self._speckle:
            self._speckle.restore(self.probed**2, self.probed)
        self.target, self.variance, self._probe = values / shrinkage, variance / shrinkage**2, probe / shrinkage

    def errors(self, plain: np.ndarray, probed: np.ndarray) -> np.ndarray:
        result = self._scaled(plain)
        passed = self._probe * (self._scaled(probed) - result) / self._size
        return (result - self.target) ** 2 - self.variance + 2 * passed

    def _scaled(self, stored: np.ndarray) -> np.ndarray:
        values = stored.astype(float)
        return np.sqrt(np.maximum(self._speckle.prepare(values, ())[0], 0)) if self._speckle else values


def _local_mean(values: np.ndarray) -> np.ndarray:
    from scipy.ndimage import correlate1d

    sums = np.stack([np.nan_to_num(values), ~np.isnan(values)])
    for axis in (-2, -1):
        sums = correlate1d(sums, np.ones(_SPECKLE_WINDOW), axis)
    return sums[0] / np.maximum(sums[1], 1)


def _lost_photons(counts: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Noise of variance 1 that takes whole photons away: with few of them, a filter's slope is no guide to that."""
    expected = np.clip(_PHOTON_PROBE**2 * np.nan_to_num(counts), *_POISSON_RANGE)
    return (expected - random.poisson(expected)) / np.sqrt(expected)


def _correlated(noise: np.ndarray, correlation: Sequence[float]) -> np.ndarray:
    """White noise with its variance kept, and those correlations between neighbours along each of the last axes."""
    for axis, rho in enumerate(correlation, -len(correlation)):
        if rho > 0:
            lags = np.arange(noise.shape[axis])
            spectrum = np.maximum(np.fft.fft(correlations_at(np.minimum(lags, len(lags) - lags), rho)).real, 0)
            gains = np.sqrt(spectrum / spectrum.mean()).reshape(-1, *[1] * (-1 - axis))
            noise = np.fft.ifft(np.fft.fft(noise, axis=axis) * gains, axis=axis).real
    return noise
