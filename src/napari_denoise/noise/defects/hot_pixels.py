"""Pixels that stand far above their neighbours, alone or in pairs, and are sharper than any optics could draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...kernels.plateaus import plateaus
from ..estimate.networks import outputs

LEAST_HEIGHT = 5.0
"""In deviations of the noise, which exceeds it over its neighbours about once in ten million pixels."""
_MARGIN = 3
_OFFSETS = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x])
_FEWEST_NEIGHBOURS = 5
# The least share of its height by which a spot raises its neighbours along both axes. A lens that is sampled as
# coarsely as 1.3 pixels to its half width gives twice this.
_SHOULDER = 0.13
_ROUGHNESS = 0.7  # a spike is at least this many times as high as its neighbours differ
_CERTAIN = 2  # least heights; a lower spike needs twice the roughness above, and may be a faint spot
_MOST_RAYS = 5e-4  # of the pixels
_HEIGHT_CLASSES = 2.0 ** np.arange(0.5, 4)  # These only sort the spikes for the network.


class _Spikes(NamedTuple):
    places: tuple[np.ndarray, ...]
    heights: np.ndarray
    """In least heights."""
    shapes: np.ndarray
    """(spike, 2): how much the neighbours differ, and how far they are raised, both as shares of its height."""
    stand_ins: np.ndarray


@dataclass(frozen=True)
class HotPixels:
    values: np.ndarray
    heights: np.ndarray
    """The least height of a hot pixel over neighbours of each of the values."""

    name = "hot pixels"
    halo = (_MARGIN, _MARGIN)

    def removed(self, plane: np.ndarray, origin: tuple[int, ...]) -> np.ndarray:
        spikes, out = self._spikes(plane), plane.copy()
        out[spikes.places] = spikes.stand_ins
        return out

    @classmethod
    def above(cls, values: np.ndarray, variances: np.ndarray, sigma: float) -> "HotPixels":
        """Take the noise's variance at some values, and its usual deviation.

        In the dark, rare photons are spikes too, so no noise is taken as fainter than the usual.
        """
        return cls(values, LEAST_HEIGHT * np.sqrt(np.maximum(variances, sigma**2)))

    def are_in(self, planes: Sequence[np.ndarray], correlation: float, trust: float) -> bool:
        """Decide whether the spikes are hot pixels, rather than glints, photons or the tail of the noise.

        `trust` says how sure the noise level is, up to 1. It multiplies the odds, since spikes are measured by it.
        """
        features = self.evidence(planes, correlation)
        return features is not None and outputs("hot_pixels", features[np.newaxis]).mean() > -np.log(trust)

    def evidence(self, planes: Sequence[np.ndarray], correlation: float) -> np.ndarray | None:
        """Describe the spikes as the deciding network learned to see them; None if there are none.

        Resampling spreads a detector's hot pixels, so the correlation of the noise speaks against them.
        """
        # Marks on a blank background, and the ragged edge of a scan, say nothing of the detector.
        planes = [np.where(plateaus(plane), np.nan, plane) for plane in planes]
        found = [self._spikes(plane) for plane in planes]
        if not sum(len(each.heights) for each in found):
            return None
        heights, shapes, stand_ins = (np.concatenate(each) for each in list(zip(*found, strict=True))[1:])
        sample = np.sort(np.concatenate([plane[::5, ::5].ravel() for plane in planes]))
        sample = sample[~np.isnan(sample)] if np.isfinite(sample).any() else stand_ins
        # Hot pixels lie anywhere, and are of any height. Glints and photons lie where it is bright.
        ranks, span = np.searchsorted(sample, stand_ins) / len(sample), np.ptp(np.quantile(sample, (0.01, 0.95)))
        classes, pixels = np.digitize(heights, _HEIGHT_CLASSES), 25 * len(sample)
        described = [np.log(min(pixels, 2**16) / 2**14), np.log1p(span / self.heights.min()), 3 * correlation]
        # Texture has pits as well as spikes.
        pits = HotPixels(-self.values[::-1], self.heights[::-1])._spikes(-planes[0]).heights
        described += [np.log1p(len(pits)), np.log((len(pits) + 1) / (len(found[0].heights) + 1))]
        described += [np.log1p(np.max(pits, initial=0)), np.log1p(np.max(heights))]
        for members in (classes == number for number in range(len(_HEIGHT_CLASSES) + 1)):
            count = np.count_nonzero(members)
            typical = np.median(np.column_stack([3 * shapes, 2 * ranks - 1])[members], 0) if count else np.zeros(3)
            described += [
                np.log1p(np.minimum(count, 20)),
                np.log1p(1e4 * count / pixels),
                count / len(heights),
                *typical,
            ]
        return np.nan_to_num(described)

    def are_photons(self, pairs: Sequence[tuple[np.ndarray, np.ndarray]]) -> bool:
        """Whether the spikes of pairs of frames move, as hot pixels do not, and are more than cosmic rays are."""
        found = [[set(zip(*self._spikes(each).places, strict=True)) for each in pair] for pair in pairs]
        count, staying = sum(len(one) for one, _ in found), sum(len(one & other) for one, other in found)
        return staying < count / 3 and count > _MOST_RAYS * sum(one.size for one, _ in pairs)

    def _spikes(self, plane: np.ndarray) -> _Spikes:
        padded = np.pad(plane, _MARGIN, "reflect")
        inner = slice(_MARGIN, -_MARGIN)
        before, after = slice(_MARGIN - 1, -_MARGIN - 1), slice(_MARGIN + 1, 1 - _MARGIN)
        # Only one neighbour may be as high, so the lower of two opposite ones is a quick first test.
        lower = np.fmin(padded[inner, before], padded[inner, after])
        np.fmax(lower, np.fmin(padded[before, inner], padded[after, inner]), out=lower)
        y, x = np.divmod(np.flatnonzero(plane - lower > self.heights.min()), plane.shape[1])
        y, x = y + _MARGIN, x + _MARGIN

        def neighbours(y: np.ndarray, x: np.ndarray) -> np.ndarray:
            values = padded[y[:, np.newaxis] + _OFFSETS[:, 0], x[:, np.newaxis] + _OFFSETS[:, 1]]
            return np.where(np.isnan(values), -np.inf, values)

        around, own = neighbours(y, x), padded[y, x]
        highest = _OFFSETS[around.argmax(1)]
        around = np.sort(around)
        count, rows = np.isfinite(around).sum(1), np.arange(len(around))
        with np.errstate(invalid="ignore"):
            height, least = own - around[:, -2], np.interp(around[:, -2], self.values, self.heights)
            roughness = around[:, -2] - around[rows, -count]
            # A high neighbour is the other half of a pair, unless a line goes on from it.
            goes_on = np.sort(neighbours(y + highest[:, 0], x + highest[:, 1]))[:, -2] > own - height / 2
            # A low spike among rough neighbours may be a glint.
            needed = np.where(height > _CERTAIN * least, 1, 2) * _ROUGHNESS * roughness
            is_spike = (height > np.maximum(least, needed)) & (count >= _FEWEST_NEIGHBOURS)
            is_spike &= ~(goes_on & (around[:, -1] > own - height / 2))

        def shoulder(dy: int, dx: int) -> np.ndarray:
            """For a spot, the geometric mean of both sides is the same wherever in the pixel its centre lies."""
            a, b, c, d = (padded[y + dy * step, x + dx * step] for step in (-2, -1, 1, 2))
            return np.sqrt(np.maximum(b - a, 0)) * np.sqrt(np.maximum(c - d, 0))

        across, down = shoulder(0, 1), shoulder(1, 0)
        # Noise may hide one shoulder of a faint spot, but hardly all four sides above the ring around them.
        sides = (padded[y - 1, x] + padded[y + 1, x] + padded[y, x - 1] + padded[y, x + 1]) / 4
        ring = padded[y[:, np.newaxis] + 2 * _OFFSETS[:, 0], x[:, np.newaxis] + 2 * _OFFSETS[:, 1]]
        raised = sides - np.median(ring, 1)
        is_faint_spot = (height < (_CERTAIN + 1) * least) & (raised > _SHOULDER * height)
        is_spike &= ~((np.fmin(across, down) > _SHOULDER * height) | is_faint_spot)
        rows = rows[is_spike]
        return _Spikes(
            (y[rows] - _MARGIN, x[rows] - _MARGIN),
            height[rows] / np.maximum(least[rows], np.finfo(np.float32).tiny),
            np.nan_to_num(np.column_stack([roughness, raised])[rows] / height[rows, np.newaxis]),
            _stand_ins(padded, y[rows], x[rows]),
        )


def _stand_ins(padded: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The mean of two opposite neighbours, along the direction in which the image changes least."""
    a, b, c, d = (
        padded[y[:, np.newaxis] + step * _OFFSETS[:4, 0], x[:, np.newaxis] + step * _OFFSETS[:4, 1]]
        for step in (-2, -1, 1, 2)
    )
    change = np.nan_to_num(np.abs(b - c), nan=np.inf) + np.nan_to_num(np.abs(a - b) + np.abs(c - d)) / 2
    return ((b + c) / 2)[np.arange(len(y)), change.argmin(1)]
