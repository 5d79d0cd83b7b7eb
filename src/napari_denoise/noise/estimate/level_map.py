"""Maps noise whose level depends on the place, as in parallel MRI, beyond what the brightness explains."""

import math

import numpy as np

from ..stabilise import LevelMap
from .features import Bands
from .networks import Quantiles, group_variances
from .patches import Patches
from .survey import Survey
from .variance_curve import robust_weights

_MOST_CELLS, _FEWEST_CELLS = 9, 4  # along each side
_PATCHES_PER_CELL = 36
_NODES = 7  # of the map, along each side
_TONES = 5  # nodes of the curve against brightness that is fitted beside it
_TONE_GROUPS = 12
_ROUNDS = 3


def cells_of(patches: Patches) -> np.ndarray | None:
    """Return a square grid of equally many neighbouring patches, as (cell, member); None if they are too few."""
    side = min(_MOST_CELLS, math.isqrt(len(patches) // _PATCHES_PER_CELL))
    if side < _FEWEST_CELLS:
        return None
    size = len(patches) // side**2
    kept = np.linspace(0, len(patches) - 1, size * side**2).astype(int)
    bands = kept[np.argsort(patches.centres[kept, 0], kind="stable")].reshape(side, -1)
    return np.take_along_axis(bands, np.argsort(patches.centres[bands, 1], kind="stable"), 1).reshape(-1, size)


def fitted_levels(survey: Survey, extent: tuple[int, ...]) -> tuple[float, ...]:
    """Return the map of the noise's level as `NoiseModel.levels` holds it; it is empty if the image is too small."""
    if (cells := cells_of(survey.fine)) is None:
        return ()
    grid, logs = _fitted(survey.fine, cells, survey.curve.constant.scale, survey.spectrum.bands, extent[-2:])
    return tuple(float(f"{each:.3g}") for each in np.sqrt(np.exp(grid) / np.exp(logs).mean()).clip(0.01, 100).ravel())


def _fitted(
    patches: Patches, cells: np.ndarray, unit: float, bands: Bands, extent: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the logarithm of the map of variances, at its nodes and at each patch.

    A curve against brightness is fitted together with the map, so that neither takes the other's part.
    """
    order = np.argsort(patches.means, kind="stable")
    tones = order[: len(order) // _TONE_GROUPS * _TONE_GROUPS].reshape(_TONE_GROUPS, -1)
    ranks = np.argsort(order) * ((_TONES - 1) / len(order))
    along_y, along_x = (LevelMap.cosines(patches.centres[:, axis], extent[axis], _NODES) for axis in (0, 1))
    waves = (along_y[:, :, np.newaxis] * along_x[:, np.newaxis]).reshape(len(patches), -1)[:, 1:]
    basis = np.hstack([np.maximum(1 - np.abs(ranks[:, np.newaxis] - np.arange(_TONES)), 0), waves])
    design = np.vstack([basis[groups].mean(1) for groups in (cells, tones)])
    # Fine waves cost more, and so does a curve that bends.
    prior = np.diag([0] * _TONES + list(2 * np.add.outer(np.arange(_NODES) ** 2, np.arange(_NODES) ** 2).ravel()[1:]))
    steps = np.diff(np.eye(len(prior))[:_TONES], axis=0)
    prior = prior + 10 * steps.T @ steps

    fitted = np.zeros(len(prior))
    for _ in range(_ROUNDS):
        evened = patches.divided(unit * np.exp(basis @ fitted))
        found = Quantiles(*np.hstack([group_variances(evened, groups, bands) for groups in (cells, tones)]))
        target = design @ fitted + np.log(found.estimate)
        for _ in range(4):
            weights = robust_weights((target - design @ fitted) / found.error / 2) / found.error**2
            fitted = np.linalg.solve(design.T * weights @ design + prior, design.T * weights @ target)

    logs = waves @ fitted[_TONES:]
    nodes = LevelMap.cosines(np.arange(_NODES), _NODES, _NODES)
    grid = np.clip(nodes @ np.insert(fitted[_TONES:], 0, 0).reshape(_NODES, -1) @ nodes.T, logs.min(), logs.max())
    return grid, logs
