"""Finds what one frame shows and the models of its series lack, such as a spark that is seen once."""

import numpy as np

from ....kernels.separable import blurred, gaussian_taps
from ....noise.spectrum import filtered_variance
from ..channel import Channel

_WINDOWS = [gaussian_taps(width, 2.5) for width in (1.2, 2.5, 5.0)]  # One of them matches an event's width in pixels.
_POSSIBLE, _SURE = 4.0, 5.0  # deviations of the noise, between which the frame's own result takes over
_LONE_PIXEL = 2  # One pixel must stand out this many times as far, since the noise of a detector has long tails.
_SKIRTS = 3  # An event's mark is blurred and then raised by this factor, so that it covers the event's faint edge.
EVENT_REACH = 2 * (len(_WINDOWS[-1]) // 2)
"""How far `events` looks, in pixels."""


def pixels_in_windows(channel: Channel) -> list[float]:
    """Return, for each width of an event, how many independent pixels of the channel its window is worth."""
    return [1 / filtered_variance(channel.conditions.spectrum, np.outer(taps, taps)) for taps in _WINDOWS]


def events(
    channel: Channel, pixels: list[float], values: np.ndarray, modelled: np.ndarray, origin: tuple[int, ...]
) -> np.ndarray:
    """Return 1 where the values surely differ from the modelled ones, and 0 far from there.

    `pixels` is the answer of `pixels_in_windows`.
    """
    level = channel.levels.over(origin, values.shape) if channel.levels else np.float32(1)
    expected = channel.scale.forward(modelled)
    excess = (channel.scale.forward(values) - expected) / level
    marks = _sureness(excess / _LONE_PIXEL)
    # No single pixel may pass for a wider event.
    both = np.stack([channel.scale.backward(expected + level * excess.clip(-_POSSIBLE, _POSSIBLE)), modelled])
    for taps, count in zip(_WINDOWS, pixels, strict=True):
        found, expected = channel.scale.of_mean(count).forward(blurred(both, (taps, taps)))
        deviations = (found - expected) / level
        if np.abs(deviations).max() > _POSSIBLE:
            np.maximum(marks, _SKIRTS * blurred(_sureness(deviations), (taps, taps)), out=marks)
    return np.minimum(marks, 1)


def _sureness(deviations: np.ndarray) -> np.ndarray:
    return np.clip((np.abs(deviations) - _POSSIBLE) / (_SURE - _POSSIBLE), 0, 1)
