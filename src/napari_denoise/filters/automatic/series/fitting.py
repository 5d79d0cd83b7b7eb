"""Fits the model of one cell: a denoised baseline, the components of each block, and how far to trust them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....engine.layout import Region
from ....engine.stencil import FitKey
from ....noise.estimate.threads import products_on_one_thread
from ..channel import Channel
from ..prior import Prior
from .clip import Clip
from .components import Factoriser
from .lone_pixels import lone_pixels
from .model import WINDOW, LowRank, Model
from .partition import BLOCK, STEP, Cell, Partition, common_part, grown
from .risk import own_shares


@dataclass(frozen=True)
class CellFits:
    """The engine's `Fits`. A model is a list with an entry for each channel that has noise."""

    partition: Partition
    prior: Prior
    strength: float
    is_time: bool
    margin: int
    """How far around a tile the models are needed."""

    def needed_by(self, region: Region) -> list[FitKey]:
        return self.partition.cells_in(region, self.margin)

    def region(self, key: FitKey) -> Region:
        halo = np.max([channel.preparing for channel in self.prior.channels], 0)
        return self.partition.region(Cell(*key), tuple(halo))

    def __call__(self, key: FitKey, values: np.ndarray) -> list[Model]:
        with products_on_one_thread():
            clips = [self._clip(Cell(*key), channel, values[channel.number]) for channel in self.prior.channels]
            del values
            fits, freedoms = zip(*map(self._low_rank, clips, self._baselines(clips)), strict=True)
            fits = tuple(replace(fit, lone=lone_pixels(clip, fit)) for clip, fit in zip(clips, fits, strict=True))
            return list(map(Model, fits, own_shares(clips, fits, freedoms, self.prior)))

    def _clip(self, cell: Cell, channel: Channel, stored: np.ndarray) -> Clip:
        """Repair each plane, and lay it on the canvas."""
        (stored,), planes = self.partition.in_series_order(stored), self.partition.planes_of(cell)
        box, read = self.partition.box(cell), np.array([(part.start, part.stop) for part in self.region(cell)[-2:]]).T
        values = np.zeros((*planes.shape, *(box[1] - box[0])), stored.dtype)
        valid = np.zeros(values.shape, bool)
        for index, plane in np.ndenumerate(planes):
            wanted = box + self.partition.shift_of(plane)
            around = grown(wanted, channel.preparing).clip(*read)
            if (around[1] > around[0]).all():
                seen = channel.in_plane(plane).measurable(stored[index][common_part(around, read)[1]], tuple(around[0]))
                target, source = common_part(wanted, around)
                valid[index][target] = is_valid = ~seen.kept[source]
                np.copyto(values[index][target], seen.values[source], where=is_valid)
        levels = np.vectorize(channel.level_of)(planes)
        return Clip(channel, values, valid, tuple(box[0].tolist()), levels, self.is_time)

    def _baselines(self, clips: list[Clip]) -> np.ndarray:
        """Denoise the mean over the frames, and return it as (channel, slice, y, x)."""
        means, counts = (np.array(each) for each in zip(*(clip.pooled for clip in clips), strict=True))
        usual = float(counts.max()) or 1.0
        levels = self.strength * np.sqrt(usual / np.where(counts > 0, counts, usual), dtype=np.float32)
        levels *= np.array([clip.level_of_mean for clip in clips])[:, np.newaxis]
        for depth in range(means.shape[1]):
            estimates = self.prior(list(means[:, depth]), clips[0].origin, usual, None, unevenness=levels[:, depth])
            for mean, clip, estimate in zip(means, clips, estimates, strict=True):
                mean[depth] = clip.channel.scale.of_mean(usual).backward(estimate.astype(mean.dtype))
        return means

    def _low_rank(self, clip: Clip, baseline: np.ndarray) -> tuple[LowRank, np.ndarray]:
        """Also return the components' `freedom`, as (frame, block row, block column)."""
        factorise = Factoriser(clip.channel.conditions, self.prior.effort, self.strength, self.is_time)
        centred = clip.centred(baseline)
        levels, slow_level = clip.levels, clip.slow_level
        blocks, deviations = _blocks(centred), _blocks(clip.deviation.astype(np.float32))
        patterns, traces, corners, freedoms = [], [], [], []
        for row, scales in enumerate(levels.transpose(1, 2, 0)):
            found = factorise(np.divide(blocks[row], scales[..., None, None, None], order="C"), slow_level)
            columns, numbers = np.nonzero(np.arange(found.patterns.shape[1]) < found.ranks[:, np.newaxis])
            patterns.append(found.patterns[columns, numbers] * deviations[row, columns] * np.outer(WINDOW, WINDOW))
            traces.append(found.traces[columns, numbers] * scales[columns])
            corners.append(STEP * np.column_stack([np.full_like(columns, row), columns]))
            freedoms.append(found.freedom * scales**2)
        by_slice, by_frame = (np.ascontiguousarray(np.concatenate(each).swapaxes(0, 1)) for each in (patterns, traces))
        freedom = np.array(freedoms).transpose(2, 0, 1) + slow_level**2 * clip.freedom_of(baseline)
        return LowRank(baseline, by_slice, by_frame, np.concatenate(corners)), freedom


def _blocks(values: np.ndarray) -> np.ndarray:
    """View (..., y, x) as (block row, block column, ..., y, x)."""
    windows = sliding_window_view(values, (BLOCK, BLOCK), (-2, -1))[..., ::STEP, ::STEP, :, :]
    return np.moveaxis(windows, (-4, -3), (0, 1))
