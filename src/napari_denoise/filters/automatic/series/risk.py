"""Weighs the low-rank result against each frame's own, by Stein's unbiased estimate of their errors.

With noise n in a frame y, the mixture l + w·(p − l) of the two results errs least at

    w = (⟨y − l, p − l⟩ − ⟨n, p⟩ + ⟨n, l⟩) / ‖p − l‖².

The products with the noise tell how far each result follows it. For the network, that is found by adding a little more.
"""

import math
from collections.abc import Sequence

import numpy as np

from ....noise.spectrum import like_noise
from ..prior import Prior
from .components import PROBE
from .model import LowRank
from .stack import Stack, block_sums, square_sums

_FRAMES_PER_TRIAL, _FEWEST_TRIALS = 14, 6  # A trial costs two passes of the network.
_DURATION = 30  # frames: the deviation of the Gaussian under which the trials are pooled
_CHANCE = 0.2  # A share below this may be chance, and counts as 0.


def own_shares(
    stacks: Sequence[Stack], fits: Sequence[LowRank], freedoms: Sequence[np.ndarray], prior: Prior
) -> np.ndarray:
    """Return the best share of the frames' own results, as (channel, frame, block row, block column).

    `freedoms` hold ⟨n, l⟩ for a pixel of each frame and block, in units of the stack's deviation.
    """
    frames, slices = stacks[0].plane_levels.shape
    count = min(frames * slices, max(_FEWEST_TRIALS, math.ceil(frames * slices / _FRAMES_PER_TRIAL)))
    times, rng = ((np.arange(count) + 0.5) * frames / count).astype(int), np.random.default_rng(0)
    trials = [_trial(stacks, fits, freedoms, prior, frame, n % slices, rng) for n, frame in enumerate(times)]
    nearness = np.exp(-0.5 * (np.subtract.outer(np.arange(frames), times) / _DURATION) ** 2)
    gains, distances = np.einsum("tn,nckyx->kctyx", nearness, np.array(trials))
    shares = np.divide(gains, distances, out=np.ones_like(gains), where=distances > 0)
    return np.clip(np.minimum(shares, 2 * (shares - _CHANCE)), 0, 1).astype(np.float16)


def _trial(
    stacks: Sequence[Stack],
    fits: Sequence[LowRank],
    freedoms: Sequence[np.ndarray],
    prior: Prior,
    frame: int,
    depth: int,
    rng: np.random.Generator,
) -> list[list[np.ndarray]]:
    """Return for each channel the numerator and the denominator of w in each block of one plane."""
    levels, origin = [float(stack.plane_levels[frame, depth]) for stack in stacks], stacks[0].origin

    def denoised(planes: Sequence[np.ndarray]) -> list[np.ndarray]:
        estimates = prior(planes, origin, 1, None, levels)
        return [s.channel.scale.backward(e.astype(s.values.dtype)) for s, e in zip(stacks, estimates, strict=True)]

    seen = [s.completed(np.where(s.valid[frame, depth], s.values[frame, depth], np.nan)) for s in stacks]
    own = denoised(seen)
    noises = [
        stack.deviation_at(plane) * level * like_noise(stack.channel.conditions.spectrum, plane.shape, rng)
        for stack, plane, level in zip(stacks, own, levels, strict=True)
    ]
    probed = denoised([plane + PROBE * noise for plane, noise in zip(seen, noises, strict=True)])
    terms = []
    for number, (stack, fit) in enumerate(zip(stacks, fits, strict=True)):
        valid = stack.valid[frame, depth]
        low_rank, unit = fit.weighted(frame, depth) / fit.weights, valid / stack.deviation[depth]
        residual, step = (seen[number] - low_rank) * unit, (own[number] - low_rank) * unit
        followed = noises[number] * unit * (probed[number] - own[number]) * unit / PROBE
        gain, distance, pixels = block_sums(
            square_sums(np.stack([residual * step - followed, step**2, valid])[:, None])
        )
        terms.append([gain + pixels * freedoms[number][frame], distance])
    return terms
