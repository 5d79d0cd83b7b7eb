"""Weighs the low-rank result against each frame's own, by Stein's unbiased estimate of their errors.

With noise n in a frame y, the mixture l + w·(p − l) of the two results errs least at

    w = (⟨y − l, p − l⟩ − ⟨n, p⟩ + ⟨n, l⟩) / ‖p − l‖².

The products with the noise tell how far each result follows it. For the network, that is found by adding a little more.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from ....noise.spectrum import like_noise
from ..prior import Prior
from .clip import Clip, block_sums, square_sums
from .components import PROBE
from .model import LowRank

_FRAMES_PER_TRIAL, _FEWEST_TRIALS = 16, 6  # A trial costs two passes of the network.
_POOLED_PER_ODD = 3  # trials that are pooled, for each one that is spent on the frames that fit worst
_DURATION = 30  # frames: the deviation of the Gaussian under which the trials are pooled
_TAIL = 3.0  # deviations of the noise
_CHANCE = 2  # standard errors
_CHANCE_IF_CHOSEN = 4  # for a frame that was picked for its misfit, which may be its noise
_BIAS = 0.15  # the share that an error in the model of the noise can give


def own_shares(
    clips: Sequence[Clip], fits: Sequence[LowRank], freedoms: Sequence[np.ndarray], prior: Prior
) -> np.ndarray:
    """Return the best share of the frames' own results, as (channel, frame, block row, block column).

    `freedoms` hold ⟨n, l⟩ for a pixel of each frame and block, in units of the clip's deviation.
    """
    frames, slices = clips[0].plane_levels.shape
    count = min(frames * slices, max(_FEWEST_TRIALS, math.ceil(frames * slices / _FRAMES_PER_TRIAL)))
    times, rng = ((np.arange(count) + 0.5) * frames / count).astype(int), np.random.default_rng(0)
    trials = [_trial(clips, fits, freedoms, prior, frame, n % slices, rng) for n, frame in enumerate(times)]
    # A frame that is out of focus or jolted says nothing of the others, nor they of it. So those that fit worst are
    # tried by themselves, and their trials count for no other frame.
    misfits = np.max([_misfits(clip, fit) for clip, fit in zip(clips, fits, strict=True)], 0)
    odd = np.argsort(-misfits, kind="stable")[: math.ceil(count / slices / _POOLED_PER_ODD)]
    nearness = np.exp(-0.5 * (np.subtract.outer(np.arange(frames), times) / _DURATION) ** 2)
    shares = _pooled_shares(trials, nearness * ~np.isin(times, odd), _CHANCE)
    for frame in odd:
        trials = [_trial(clips, fits, freedoms, prior, frame, depth, rng) for depth in range(slices)]
        alone = _pooled_shares(trials, np.ones((1, slices)), _CHANCE_IF_CHOSEN)
        shares[:, frame] = np.fmax(shares[:, frame], alone[:, 0])
    return np.nan_to_num(shares, nan=1).clip(0, 1).astype(np.float16)


def _misfits(clip: Clip, fit: LowRank) -> np.ndarray:
    """Return, for each frame, by how much the residual of its worst block exceeds that block's usual one."""
    energies = []
    for (frame, depth), level in np.ndenumerate(clip.plane_levels):
        modelled = fit.plane(frame, depth)
        residual = (clip.values[frame, depth] - modelled) / (level * clip.deviation_at(modelled))
        energies.append(square_sums(np.minimum(np.abs(residual), _TAIL) ** 2 * clip.valid[frame, depth]))
    blocks = block_sums(np.reshape(energies, (*clip.plane_levels.shape, *energies[0].shape)))
    return (blocks - np.median(blocks, 0)).max((1, 2))


def _pooled_shares(trials: Sequence[list[list[np.ndarray]]], weights: np.ndarray, standard_errors: float) -> np.ndarray:
    """Return w under weights of the shape (frame, trial). It is NaN where the trials saw nothing of a block."""
    gains, distances, variances = np.moveaxis(np.array(trials), 2, 0)
    gain, distance = (np.einsum("tn,ncyx->ctyx", weights, each) for each in (gains, distances))
    with np.errstate(invalid="ignore", divide="ignore"):
        errors = np.sqrt(np.einsum("tn,ncyx->ctyx", weights**2, variances)) / distance
        # A share that only chance sets apart from 0 or from 1 counts as that.
        chance = np.hypot(standard_errors * errors, _BIAS)
        return (gain / distance - chance) / np.maximum(1 - 2 * chance, _BIAS)


def _trial(
    clips: Sequence[Clip],
    fits: Sequence[LowRank],
    freedoms: Sequence[np.ndarray],
    prior: Prior,
    frame: int,
    depth: int,
    rng: np.random.Generator,
) -> list[list[np.ndarray]]:
    """Return the numerator of w, its denominator and the numerator's variance, for each channel and block."""
    levels, origin = [float(clip.plane_levels[frame, depth]) for clip in clips], clips[0].origin

    def denoised(planes: Sequence[np.ndarray]) -> list[np.ndarray]:
        estimates = prior(planes, origin, 1, None, levels)
        return [
            clip.channel.scale.of_mean(level**-2).backward(estimate.astype(clip.values.dtype))
            for clip, level, estimate in zip(clips, levels, estimates, strict=True)
        ]

    modelled = [fit.plane(frame, depth) for fit in fits]
    seen = [_tamed(clip, frame, depth, plane) for clip, plane in zip(clips, modelled, strict=True)]
    own = denoised(seen)
    noises = [
        clip.deviation_at(plane) * level * like_noise(clip.channel.conditions.spectrum, plane.shape, rng)
        for clip, plane, level in zip(clips, own, levels, strict=True)
    ]
    probed = denoised([plane + PROBE * noise for plane, noise in zip(seen, noises, strict=True)])
    terms = []
    for number, (clip, low_rank) in enumerate(zip(clips, modelled, strict=True)):
        valid = clip.valid[frame, depth]
        unit = valid / clip.deviation[depth]
        residual, step = (seen[number] - low_rank) * unit, (own[number] - low_rank) * unit
        followed = noises[number] * unit * (probed[number] - own[number]) * unit / PROBE
        # The noise of the frame and that of the probe each add their share to the variance of the numerator.
        spread = (step * noises[number] * unit) ** 2 + followed**2
        parts = np.stack([residual * step - followed, step**2, spread, valid])
        gain, distance, variance, pixels = block_sums(square_sums(parts[:, np.newaxis]))
        terms.append([gain + pixels * freedoms[number][frame], distance, variance])
    return terms


def _tamed(clip: Clip, frame: int, depth: int, modelled: np.ndarray) -> np.ndarray:
    """Return a complete plane without lone outliers, which an estimate for Gaussian noise would take for scene."""
    scale = clip.channel.scale.of_mean(clip.plane_levels[frame, depth].item() ** -2)
    plane = clip.channel.completed(np.where(clip.valid[frame, depth], clip.values[frame, depth], np.nan))
    expected = scale.forward(modelled)
    excess = scale.forward(plane) - expected
    around = scipy.ndimage.median_filter(excess, 3)
    return scale.backward(expected + excess.clip(around - _TAIL, around + _TAIL))
