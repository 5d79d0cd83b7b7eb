"""Estimates the clean scene in one plane of all channels, by the network and at high effort by patch groups too."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...engine import Image
from ...kernels.patch_groups.ridge import LARGEST as LARGEST_IN_GROUPS
from ...kernels.patch_groups.ridge import Pass, ridge_pass
from ...noise.conditions import Conditions
from ...noise.estimate.networks import variance
from ...noise.estimate.patches import Patches, Plane, usable_pixels
from ...noise.estimate.survey import Spectrum
from ...noise.transforms import darkness
from .channel import Channel
from .colours import principal_axes, rotated
from .network.unet import GRID, NO_DARKNESS, REACH, Effort, predict_noise

_EVEN = np.ones((), np.float32)
_SAME_LEVEL = 1.12  # a level within this factor of the model's may differ by texture alone
_LEAST_LEVEL = 0.05
# For high effort: one dense pass of NL-Ridge, with the network's result as its pilot.
_GROUPS = Pass(64, (1, 7, 7), (1, 4, 4), (0, 24, 24), ridge=0.95)
_GROUPS_SHARE = 0.35  # of their mean with the network


class View(NamedTuple):
    """One of the ways in which the network can look at a plane. Each errs differently."""

    transposed: bool = False
    flip_y: bool = False
    flip_x: bool = False
    shift: int = 0
    """Of the network's grid, in pixels."""


_VIEWS = (View(), View(True, False, True, 3), View(False, True, True, 6), View(True, True, False, 5))


class Guide(NamedTuple):
    values: np.ndarray
    """(channel, y, x): the denoised mean of the frames around these."""
    frames: float | Sequence[float]
    """How many times as many frames it is the mean of, in all channels or in each."""

    def frames_in(self, channel: int) -> float:
        return self.frames[channel] if isinstance(self.frames, Sequence) else self.frames


@dataclass(frozen=True)
class Prior:
    channels: Sequence[Channel]
    rotation: np.ndarray | None
    """Onto the principal axes of colours."""
    levels: Sequence[float]
    """The deviation of the noise to remove, on the uniform scale, along each axis or in each channel."""
    effort: Effort = "normal"
    share: float = 1.0
    """Of what is taken for noise in a plane without a guide, how much is removed."""

    @classmethod
    def of(cls, channels: Sequence[Channel], uniform: Image | None) -> "Prior":
        """`uniform` is the sample on the uniform scale, if the channels are colours."""
        if uniform is None:
            return cls(channels, None, [1.0] * len(channels))
        # Colours may share their noise, as those of a grey picture do, and then the first axis has more of it.
        rotation, bands = principal_axes(uniform), Spectrum(channels[0].conditions.spectrum, 0).bands
        windows = [rotated(window, rotation) for window in uniform.windows[:8]]
        variances = np.ones(len(channels))
        for axis in range(len(channels)):
            planes = [Plane(plane) for window in windows for plane in window[axis].reshape(-1, *window.shape[-2:])]
            patches = Patches.of(*usable_pixels(planes, 1500))
            variances[axis] = variance(patches, bands).estimate if len(patches) else 0
        # A rotation keeps the total, so only the shares are taken from this measurement.
        levels = np.sqrt(variances / (variances.mean() or 1))
        if levels.max() < _SAME_LEVEL * levels.min() or not levels.any():
            levels[:] = 1
        return cls(channels, rotation, np.maximum(levels, _LEAST_LEVEL).tolist())

    def at_strength(self, strength: float) -> "Prior":
        return replace(self, levels=[strength * each for each in self.levels])

    @property
    def is_thorough(self) -> bool:
        return self.effort == "high"

    def reach(self, is_guided: bool) -> int:
        """Without a guide, colour differences wait for the brightness."""
        passes = 2 if self.rotation is not None and not is_guided else 1
        return passes * REACH + self.is_thorough * int(_GROUPS.reach[-1])

    def __call__(
        self,
        values: Sequence[np.ndarray],
        origin: tuple[int, ...],
        count: float,
        guide: Guide | None,
        factors: Sequence[float] | None = None,
        unevenness: np.ndarray | None = None,
    ) -> np.ndarray:
        """The estimate on the uniform scale of a mean of `count` frames. It is right but for `reach` at its sides.

        `factors` holds, for each channel, how many times as strong as the model's the noise of those frames is. The
        uniform scale is then that of a mean of count / factor² frames. `unevenness` is a further factor on the noise of
        each (channel, y, x), which leaves that scale as it is.
        """
        counts = [count / factor**2 for factor in factors or [1] * len(self.channels)]
        channels, is_colour = self.channels, self.rotation is not None
        noisy = np.stack([c.observed(plane, n) for c, plane, n in zip(channels, values, counts, strict=True)])
        darks = [darkness(u) if c.conditions.photons else NO_DARKNESS for c, u in zip(channels, noisy, strict=True)]
        conditions = [
            replace(each.conditions, looks=each.conditions.looks and each.conditions.looks * n)
            for each, n in zip(channels, counts, strict=True)
        ]
        maps = [each.levels.over(origin, noisy.shape[1:]) if each.levels else _EVEN for each in channels]
        maps = maps if unevenness is None else list(map(np.multiply, maps, unevenness))
        if is_colour:
            darks = [sum(darks[1:], darks[0]) / len(darks), *[NO_DARKNESS] * len(darks)]
            conditions = [conditions[0], *[replace(conditions[0], photons=False)] * len(channels)]
            maps = maps[:1] * len(maps)
        noisy = rotated(noisy, self.rotation)
        if guide:
            parts = zip(channels, guide.values, counts, strict=True)
            guides = rotated(np.stack([c.uniform(plane, n) for c, plane, n in parts]), self.rotation)

        estimate = np.empty_like(noisy)
        levels = [each * np.float32(level) for each, level in zip(maps, self.levels, strict=True)]
        for axis, plane in enumerate(noisy):
            planes, told = [plane], conditions[axis]
            if guide and told.looks:  # speckle on the ratio to its guide is speckle still
                planes = [plane - guides[axis]]
            elif guide:
                planes, told = [plane - guides[axis], guides[axis]], replace(told, frames=guide.frames_in(axis))
            elif is_colour and axis:
                brightness = estimate[0] * np.float32(self.levels[axis] / self.levels[0])
                planes, told = [plane, brightness], replace(told, by_colour=True)
            views = _VIEWS if self.is_thorough else _VIEWS[:1]
            noises = [
                _noise(view, np.stack(planes), darks[axis], levels[axis], told, origin, self.effort) for view in views
            ]
            estimate[axis] = plane - (sum(noises) / np.float32(len(views)) if len(views) > 1 else noises[0])
        if self.is_thorough and not guide:
            self._blend_groups(noisy, estimate, levels, origin)
        if self.share < 1 and not guide:
            estimate += (noisy - estimate) * np.float32(1 - self.share)
        return rotated(estimate, None if self.rotation is None else self.rotation.T)

    def _blend_groups(
        self, noisy: np.ndarray, estimate: np.ndarray, levels: list[np.ndarray], origin: tuple[int, ...]
    ) -> None:
        """Groups of similar patches know what repeats in this image, which the network does not. They need even,
        white Gaussian noise, and take the network's estimate as their pilot."""
        axes = [
            axis
            for axis, channel in enumerate(self.channels)
            if np.ptp(channel.conditions.spectrum) < 1e-6 and not levels[axis].ndim and not channel.is_speckled
        ]
        for together in [axes] if self.rotation is not None and axes else [[axis] for axis in axes]:
            scales = np.array([levels[axis] for axis in together]).reshape(-1, 1, 1, 1)
            seen, pilot = (
                np.clip(each[together, np.newaxis] / scales, -LARGEST_IN_GROUPS, LARGEST_IN_GROUPS)
                for each in (noisy, estimate)
            )
            everywhere = np.array([(0, 0, 0), seen.shape[1:]])
            found = ridge_pass(_GROUPS, seen, pilot, 1, np.array([0, *origin]), everywhere)
            estimate[together] += (_GROUPS_SHARE * (found - pilot) * scales)[:, 0]


def _noise(
    view: View,
    planes: np.ndarray,
    dark: np.ndarray,
    levels: np.ndarray,
    told: Conditions,
    origin: tuple[int, ...],
    effort: Effort,
) -> np.ndarray:
    """The network's prediction, on planes that are padded to its grid."""
    starts = [(start + view.shift) % GRID for start in origin]
    margins = [(start, -(start + length) % GRID) for start, length in zip(starts, planes.shape[1:], strict=True)]
    flips = (..., slice(None, None, -1 if view.flip_y else 1), slice(None, None, -1 if view.flip_x else 1))

    def seen(array: np.ndarray) -> np.ndarray:
        if not array.ndim:
            return array
        padded = np.pad(array, [(0, 0)] * (array.ndim - 2) + margins, "symmetric") if np.any(margins) else array
        return padded[flips].swapaxes(-1, -2) if view.transposed else padded[flips]

    told = replace(told, spectrum=told.spectrum.T) if view.transposed else told
    noise = predict_noise(seen(planes), seen(dark), seen(levels), told, effort)
    return (noise.T if view.transposed else noise)[flips][starts[0] :, starts[1] :][
        : planes.shape[1], : planes.shape[2]
    ]
