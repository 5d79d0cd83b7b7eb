"""Simulated movies and sets of bands, and the scores of a result on them. The frames lie along the first axis."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

_EDGE = 96


class Series(NamedTuple):
    noisy: np.ndarray
    truth: np.ndarray
    axes: str = "tyx"

    def score(self, result: np.ndarray) -> float:
        """Return the PSNR in dB, whose peak reaches from the least value of the truth to its 99.9th percentile."""
        peak = np.percentile(self.truth, 99.9) - self.truth.min()
        return float(20 * np.log10(peak) - 10 * np.log10(np.mean(np.square(result - self.truth))))

    def kept(self, result: np.ndarray) -> float:
        """Return how much of their height the highest hundredth of the rises above each pixel's median keep."""
        resting = np.median(self.truth, 0)
        rises = self.truth - resting
        is_high = rises > np.percentile(rises, 99)
        return float((result - resting)[is_high].sum() / rises[is_high].sum())

    def leak(self, result: np.ndarray) -> float:
        """Return the share of the steepest rises that shows one frame early."""
        steps = np.diff(self.truth, axis=0)
        is_onset = steps > np.percentile(steps, 99.9)
        return float((result - self.truth)[:-1][is_onset].sum() / steps[is_onset].sum())


def _flashing(rng: Generator, frames: int, chance: float, decay: int) -> np.ndarray:
    spikes = rng.random(frames) < chance
    return 1 + 6 * np.convolve(spikes, np.exp(-np.arange(4 * decay) / decay))[:frames]


def neurons(rng: Generator, frames: int, edge: int = _EDGE) -> np.ndarray:
    """Return the light of forty ring-shaped cells that flash on a mottled ground, in photons a pixel."""
    ground = 1 + 6 * np.maximum(ndimage.gaussian_filter(rng.normal(size=(edge, edge)), 1.5), 0)
    rows, columns = np.ogrid[:edge, :edge]
    rings = [np.exp(-np.square(np.hypot(rows - y, columns - x) - 3) / 3) for y, x in rng.uniform(6, edge - 6, (40, 2))]
    return ground + np.tensordot(np.transpose([_flashing(rng, frames, 0.03, 10) for _ in rings]), rings, 1)


def counted(rng: Generator, light: np.ndarray, axes: str = "tyx") -> Series:
    return Series(rng.poisson(light).astype(float), light, axes)


def still(rng: Generator, frames: int = 400) -> Series:
    return counted(rng, neurons(rng, frames))


def dim(rng: Generator, frames: int = 400) -> Series:
    return counted(rng, neurons(rng, frames) / 4)


def shaking(rng: Generator, frames: int = 200) -> Series:
    """The specimen jumps by some 2.5 pixels from frame to frame."""
    wider = [ndimage.shift(each, rng.normal(0, 2.5, 2), mode="reflect") for each in neurons(rng, frames, _EDGE + 20)]
    return counted(rng, np.maximum(wider, 0)[:, 10:-10, 10:-10])


def photomultiplier(rng: Generator, frames: int = 400) -> Series:
    """Each photon gives a pulse of random height that trails along the row, and the dye bleaches by a third."""
    light = neurons(rng, frames) * np.linspace(1, 2 / 3, frames).reshape(-1, 1, 1)
    charge = rng.gamma(2.0 * rng.poisson(light), 0.5)
    noisy, truth = 200 + 80 * signal.lfilter([0.7], [1, -0.3], [charge, light])
    return Series(noisy + rng.normal(0, 10, light.shape), truth)


def vesicles(rng: Generator, frames: int = 100) -> Series:
    """Thirty spots wander at random, so the frames share no patterns."""
    paths = (rng.uniform(0, _EDGE, (30, 1, 2)) + rng.normal(0, 1.2, (30, frames, 2)).cumsum(1)) % _EDGE
    profiles = np.exp(-np.square(np.arange(_EDGE) - paths[..., np.newaxis]) / 4.5)
    return counted(rng, 4 + 16 * np.einsum("sty,stx->tyx", profiles[:, :, 0], profiles[:, :, 1]))


def bands(rng: Generator, frames: int = 60) -> Series:
    """Five materials mix in every pixel, and each band has its own level of noise."""
    fields = ndimage.gaussian_filter(rng.normal(size=(5, _EDGE, _EDGE)), 2, axes=(1, 2))
    amounts = np.exp(fields * (3 / fields.std()))
    spectra = 100 + 120 * ndimage.gaussian_filter1d(rng.normal(size=(frames, 5)), 2, axis=0)
    truth = np.einsum("bm,myx->byx", spectra, amounts / amounts.sum(0))
    return Series(truth + rng.normal(size=truth.shape) * rng.uniform(8, 30, (frames, 1, 1)), truth, "byx")


def volumes(rng: Generator, frames: int = 60) -> Series:
    """Forty round cells flash in a stack of twelve slices."""
    shape = (12, 64, 64)
    offsets = np.indices(shape) - (rng.uniform(0, 1, (40, 3)) * shape).reshape(40, 3, 1, 1, 1)
    cells = np.exp(-np.square(np.einsum("caZYX,a->cZYX", offsets**2, [4, 1, 1])) / 300)
    traces = np.transpose([_flashing(rng, frames, 0.05, 5) for _ in cells])
    return counted(rng, 1 + np.tensordot(traces, cells, 1), "tzyx")


KINDS: dict[str, Callable[..., Series]] = {
    each.__name__: each for each in (still, dim, shaking, photomultiplier, vesicles, bands, volumes)
}


def with_sparks(rng: Generator, frames: int = 200) -> tuple[Series, np.ndarray]:
    """Return `still` with 49 spots of 8 photons that last one frame each, and the light of those spots alone."""
    light, (rows, columns) = neurons(rng, frames), np.ogrid[:_EDGE, :_EDGE]
    sparks = np.zeros_like(light)
    for frame, (y, x) in zip(
        np.linspace(2, frames - 3, 49).astype(int), rng.integers(6, _EDGE - 6, (49, 2)), strict=True
    ):
        sparks[frame] += 8 * np.exp(-((rows - y) ** 2 + (columns - x) ** 2) / 4.5)
    return counted(rng, light + sparks), sparks


def spark_height(result: np.ndarray, series: Series, sparks: np.ndarray) -> float:
    """Return the share of the sparks' peaks that a result keeps."""
    peaks = sparks > 0.99 * sparks.max()
    return float((result - series.truth + sparks)[peaks].sum() / sparks[peaks].sum())
