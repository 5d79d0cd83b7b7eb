"""Finds single pixels that change by themselves, such as a target smaller than a pixel in a hyperspectral cube.

Components are sought in coarse detail, where such a pixel hardly shows. But what they leave of it is alike from one
frame to the next, which noise is not.
"""

import math

import numpy as np

from ....noise.transforms import MAD
from .clip import Clip
from .model import LonePixels, LowRank
from .traces import denoised_traces

_SURE = 6  # standard errors
_MOST_SHARE = 0.02  # of the pixels; more are no lone ones, and are left to the frames' own results


def lone_pixels(clip: Clip, fit: LowRank) -> LonePixels | None:
    frames, *shape = clip.values.shape
    planes = np.zeros_like(clip.values, np.float32)
    for index in np.ndindex(clip.plane_levels.shape):
        np.copyto(
            planes[index],
            (clip.values[index] - fit.plane(*index)) / clip.deviation[index[1]],
            where=clip.valid[index],
        )
    residuals = planes.reshape(frames, -1)
    # Half the mean squared step is the variance of the noise alone, if the rest changes slowly.
    total, shared = np.einsum("tp,tp->p", residuals, residuals), np.einsum("tp,tp->p", residuals[1:], residuals[:-1])
    if not (is_seen := total > 0).any():
        return None
    # A dark pixel may count no photon in any frame, and would then seem to have no noise.
    noise = np.maximum(total - shared, np.median((total - shared)[is_seen]))
    likeness = shared / noise
    # The other pixels show how alike the noise itself is, and how far chance takes that.
    usual = np.median(likeness[is_seen])
    scatter = MAD * np.median(np.abs(likeness[is_seen] - usual))
    error = max(scatter, 1 / math.sqrt(frames))
    # The logarithm cuts the long tail that chance gives the likeness of a short trace.
    evidence = np.log(np.maximum(1 + likeness - usual, 1)) / error
    best = np.argsort(-evidence, kind="stable")[: math.ceil(_MOST_SHARE * evidence.size)]
    chosen = best[evidence[best] > _SURE]
    traces = denoised_traces(residuals[:, chosen].T, np.sqrt(noise[chosen] / frames)).T * clip.deviation.ravel()[chosen]
    return LonePixels(np.array(np.unravel_index(chosen, shape)), traces)
