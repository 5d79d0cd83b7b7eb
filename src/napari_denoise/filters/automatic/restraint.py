"""Checks the denoiser against other frames of a still scene, which no model of the noise can mislead."""

import numpy as np

from ...engine import Image
from ...noise.estimate.frames import still_runs
from .prior import Prior

_EDGE, _MOST_PIXELS = 160, 2**16  # of each trial, and of all
_ENOUGH = 0.9
"""A share of the removed part that is noise. Above it, holding back would gain nothing."""
_LEAST = 0.2  # the share that is removed in any case


def trusted_share(image: Image, prior: Prior) -> float:
    """The share of what the prior removes that brings a frame closest to another.

    What is removed is noise as far as the other frame lacks it. Where anatomy is as fine as the pixels, part of it is
    not, and all of it would leave the frame further from its repeats than it began.
    """
    # The sample does not say which plane a frame is, so where their levels differ, the prior cannot be tried on it.
    if any(channel.is_speckled or channel.plane_levels for channel in prior.channels):
        return 1.0
    lacking, removed, pixels = 0.0, 0.0, 0
    for origin, frames in still_runs(image):
        if pixels >= _MOST_PIXELS:
            break
        start = np.maximum(np.array(frames[0].shape[-2:]) - _EDGE, 0) // 2
        own, other = (_middle(frame, start) for frame in (frames[0], frames[-1]))
        place, channels = tuple(origin[-2:] + start), prior.channels
        seen = [channel.prepared(own[channel.number], place) for channel in channels]
        estimates = prior([each.values for each in seen], place, 1, None)
        for channel, (values, kept), estimate in zip(channels, seen, estimates, strict=True):
            noisy, neighbour = channel.observed(values), channel.sampled(other[channel.number], place)
            valid = ~kept & np.isfinite(neighbour)
            noise = (noisy - estimate)[valid].astype(float)
            lacking, removed = lacking + noise @ (noisy - neighbour)[valid], removed + noise @ noise
        pixels += own[0].size
    return max(lacking / removed, _LEAST) if lacking < _ENOUGH * removed else 1.0


def _middle(frame: np.ndarray, start: np.ndarray) -> np.ndarray:
    planes = frame.reshape(len(frame), -1, *frame.shape[-2:])
    return planes[:, planes.shape[1] // 2, start[0] :, start[1] :][:, :_EDGE, :_EDGE]
