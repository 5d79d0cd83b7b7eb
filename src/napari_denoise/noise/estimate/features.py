"""What the two estimating networks are shown of a set of patches. They were trained on exactly these.

Noise is in every patch, and a scene only in some. So the patches are sorted, once by their energy and once by how
much of it is coarse, and each stratum's mean power is a feature. All powers are logarithms, relative to a unit.
The numbers here only shape and scale the inputs; none is a threshold.
"""

import math

import numpy as np

from ..spectrum import BLOCK
from .patches import Patches

Groups = np.ndarray | list[np.ndarray]
"""The numbers of the patches in each group."""
FREQUENCY = np.hypot.outer(np.arange(BLOCK), np.arange(BLOCK)).ravel()
_ENERGY_STRATA = np.array([0, 0.08, 0.25, 0.55, 0.85, 1])
_TILT_STRATA = np.array([0, 0.25, 0.65, 1])
TEXTURE_WEIGHTS = np.where(FREQUENCY > 1, 1 / np.maximum(FREQUENCY, 2), 0)
"""Texture shows first at low frequencies. A mere slope is none."""
_TEXTURE = np.maximum(FREQUENCY, 1) ** -2.5  # a natural image's power law
_RINGS = np.stack([np.digitize(FREQUENCY, (0.5, 1.2, 2.5, 4.5, 7)) == ring for ring in range(1, 6)], 1) / 1.0
_RINGS /= _RINGS.sum(0)
_BAND_ENDS = (8, 18, 30, 42, 53)
_ENOUGH = 1200  # patches; more change the features little, and were not trained on
_LEAST = 1e-4  # of the unit
_TINY = 1e-300
_HALVES = np.array([0, 0.5, 1])


def _strata(keys: np.ndarray, values: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return the mean of (..., patch, value) between those quantiles of the keys, leaving out keys that are NaN.

    Few patches serve several strata each.
    """
    ranks = np.empty(keys.shape)
    np.put_along_axis(ranks, np.argsort(keys), np.arange(keys.shape[-1]), -1)
    ends = shares[:, np.newaxis] * np.count_nonzero(~np.isnan(keys), -1, keepdims=True)[..., np.newaxis]
    weights = np.diff(np.clip(ends - ranks[..., np.newaxis, :], 0, 1), axis=-2)
    return weights @ values / np.diff(ends, axis=-2)


def _logs(powers: np.ndarray, unit: np.ndarray | float) -> np.ndarray:
    return np.log(np.clip(powers / unit, _LEAST, 1 / _LEAST)) / 2


def _moments(shapes: np.ndarray, energy: np.ndarray) -> np.ndarray:
    """Of the quiet and of the busy half. Photons and grains are skewed, and so is a scene; Gaussian noise is not."""
    return np.arcsinh(2 * _strata(energy, shapes, _HALVES)).reshape(*energy.shape[:-1], -1)


def _count(patches: int) -> float:
    return math.log(min(patches, _ENOUGH) + 1) / 3 - 1


def spectrum_features(fine: Patches, coarse: Patches) -> tuple[np.ndarray, np.ndarray, float]:
    """(frequency, 8) features of each frequency, those that all share, and the unit."""
    powers = fine.powers
    energy = powers @ TEXTURE_WEIGHTS
    by_energy = _strata(energy, powers, _ENERGY_STRATA)
    unit = float(by_energy[2, FREQUENCY > 1].mean()) + 1e-9 * float(by_energy[2].mean()) + _TINY
    weights = 1 / (by_energy[2] + _LEAST * unit)
    low, high = (powers @ (weights * band) for band in ((FREQUENCY > 0) & (FREQUENCY < 3.5), FREQUENCY >= 3.5))
    own = _logs(np.concatenate([by_energy, _strata(low / (high + 1e-9), powers, _TILT_STRATA)]), unit).T
    wide = np.zeros((len(_ENERGY_STRATA) - 1) * _RINGS.shape[1])
    if len(coarse):
        wide = _logs(_strata(coarse.powers @ TEXTURE_WEIGHTS, coarse.powers @ _RINGS, _ENERGY_STRATA), unit).ravel()
    return own, np.concatenate([wide, _moments(fine.shapes, energy), [_count(len(fine)), _count(len(coarse))]]), unit


class Bands:
    """The frequencies in six bands, from where noise of this spectrum outweighs texture most to where least."""

    def __init__(self, spectrum: np.ndarray) -> None:
        shape = spectrum.ravel()
        advantage = shape**2 / (shape + 0.1) / _TEXTURE
        order = np.argsort(-advantage, kind="stable")
        bands = np.split(order[FREQUENCY[order] > 1], _BAND_ENDS)
        self._means = np.zeros((BLOCK**2, len(bands)))
        for number, members in enumerate(bands):
            self._means[members, number] = 1 / shape[members].sum()
        self._texture_weights = np.array(
            [(TEXTURE_WEIGHTS * shape / (shape + 0.3))[members].sum() for members in bands]
        )
        described = [np.log(values[members].mean()) for members in bands for values in (shape, _TEXTURE * 50)]
        self._described = np.array(described) / 2

    def level_features(self, patches: Patches, groups: Groups) -> tuple[np.ndarray, np.ndarray]:
        """Return the features and the unit of each group."""
        sizes = np.array([len(each) for each in groups])
        is_member = np.arange(sizes.max()) < sizes[:, np.newaxis]
        members = np.zeros(is_member.shape, int)
        members[is_member] = np.concatenate(groups)
        powers = (patches.powers @ self._means)[members]
        padding = np.where(is_member, 0, np.nan)
        energy = powers @ self._texture_weights + padding
        by_energy = _strata(energy, powers, _ENERGY_STRATA)
        unit = (by_energy[:, 2, :3].mean(1) + 1e-9 * by_energy.mean((1, 2)) + _TINY)[:, np.newaxis]
        tilt = powers[..., 3:] @ self._texture_weights[3:] / (powers[..., :3].sum(-1) + _LEAST * unit) + padding
        strata = np.concatenate([by_energy, _strata(tilt, powers, _TILT_STRATA)], 1).reshape(len(groups), -1)
        constants = [[*self._described, _count(size)] for size in sizes]
        return np.hstack([2 * _logs(strata, unit), constants, _moments(patches.shapes[members], energy)]), unit[:, 0]
