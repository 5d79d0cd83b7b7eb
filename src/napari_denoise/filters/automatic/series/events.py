"""Finds what one frame shows and the models of its series lack, such as a spark that is seen once."""

from typing import NamedTuple

import numpy as np

from ....kernels.separable import blurred, gaussian_taps
from ....noise.spectrum import filtered_variance
from ..channel import Channel

_WINDOWS = [gaussian_taps(width, 2.5) for width in (1.2, 2.5, 5.0)]  # One of them matches an event's width in pixels.
_POSSIBLE, _SURE = 4.0, 5.0  # deviations of the noise, between which the frame's own result takes over
_LONE_PIXEL = 2  # One pixel must stand out this many times as far, since the noise of a detector has long tails.
_SKIRTS = 3  # An event's mark is blurred and then raised by this factor, so that it covers the event's faint edge.
EVENT_REACH = 2 * (len(_WINDOWS[-1]) // 2)
"""How far `Events` looks, in pixels."""
SPARK_REACH = len(_WINDOWS[0]) // 2
"""How far `with_full_sparks` looks."""


def pixels_in_windows(channel: Channel) -> list[float]:
    """Return, for each width of an event, how many independent pixels of the channel its window is worth."""
    return [1 / filtered_variance(channel.conditions.spectrum, np.outer(taps, taps)) for taps in _WINDOWS]


class Events(NamedTuple):
    """Each plane is 1 where there surely is one, and 0 far from there."""

    of_any_width: np.ndarray
    sparks: np.ndarray
    """Those that the narrowest window finds."""

    @classmethod
    def of(
        cls, channel: Channel, pixels: list[float], values: np.ndarray, modelled: np.ndarray, level: np.ndarray | float
    ) -> "Events":
        """`pixels` is the answer of `pixels_in_windows`, and `level` the factor on the deviation of the noise."""
        scale = channel.scale
        expected = scale.forward(modelled)
        excess = (scale.forward(values) - expected) / level
        # No single pixel may pass for a wider event.
        both = np.stack([scale.backward(expected + level * excess.clip(-_POSSIBLE, _POSSIBLE)), modelled])
        marks = np.zeros((len(_WINDOWS), *values.shape), values.dtype)
        for taps, count, mark in zip(_WINDOWS, pixels, marks, strict=True):
            found, expected = scale.of_mean(count).forward(blurred(both, (taps, taps)))
            deviations = (found - expected) / level
            if np.abs(deviations).max() > _POSSIBLE:
                np.minimum(_SKIRTS * blurred(_sureness(deviations), (taps, taps)), 1, out=mark)
        return cls(np.maximum(marks.max(0), _sureness(excess / _LONE_PIXEL)), marks[0])


def with_full_sparks(result: np.ndarray, values: np.ndarray, sparks: np.ndarray) -> np.ndarray:
    """Give back what the result lacks at the sparks, as far as it is smooth. The network lowers a faint one."""
    return result + sparks * blurred(values - result, (_WINDOWS[0],) * 2) if sparks.any() else result


def _sureness(deviations: np.ndarray) -> np.ndarray:
    return np.clip((np.abs(deviations) - _POSSIBLE) / (_SURE - _POSSIBLE), 0, 1)
