"""Values that the denoiser cannot take as they are. Each detour wraps a pass over other values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...engine import Image, Stencil, Tile
from ...engine.stencil import per_axis, without_halo
from ...noise.estimate.level import measured_range
from ...noise.model import NoiseModel
from ...noise.repeats import Repeats

_PHASE_MISFIT = 1.0  # The noise of a cosine swings between none and all of the angle's, within each fringe.


def apart(parts: Sequence[tuple[list[int], Stencil]], ndim: int) -> Stencil:
    """Return a pass that gives each group of channels to a pass of its own."""
    halo = tuple(np.max([per_axis(part.halo, ndim) for _, part in parts], 0).tolist())
    return Stencil(_apart, halo, (halo, parts), block=next((part.block for _, part in parts if part.block), None))


def _apart(tile: Tile, halo: tuple[int, ...], parts: Sequence[tuple[list[int], Stencil]]) -> np.ndarray:
    out = np.empty_like(without_halo(tile.values, halo))
    for numbers, part in parts:
        excess = tuple(np.subtract(halo, per_axis(part.halo, len(halo))))
        out[numbers] = part(tile._replace(values=np.ascontiguousarray(without_halo(tile.values[numbers], excess))))
    return out


def enlarged(small: Stencil, repeats: Repeats, ndim: int) -> Stencil:
    """Return a pass that runs `small` on an enlarged image's own pixels, and repeats the results as they were."""
    firsts = [np.flatnonzero(each) for each in repeats]
    factors = [int(np.diff(each, append=len(whole)).max()) for each, whole in zip(firsts, repeats, strict=True)]
    *depth, along_y, along_x = per_axis(small.halo, ndim)
    halo = (*depth, (along_y + 1) * factors[0], (along_x + 1) * factors[1])
    return replace(small, kernel=_enlarged, halo=halo, args=(halo, small, firsts))


def _enlarged(tile: Tile, halo: tuple[int, ...], small: Stencil, firsts: Sequence[np.ndarray]) -> np.ndarray:
    """`firsts` holds, along y and x, where each of the image's own pixels begins."""
    whole, small_halo = without_halo(tile.values, halo), per_axis(small.halo, len(halo))
    values, origin, extent, owners = tile.values, list(tile.origin), list(tile.extent), []
    for axis, starts in enumerate(firsts, -2):
        owner = np.searchsorted(starts, tile.origin[axis] + np.arange(whole.shape[axis]), "right") - 1
        wanted = np.arange(owner[0] - small_halo[axis], owner[-1] + small_halo[axis] + 1) % (2 * len(starts))
        mirrored = np.minimum(wanted, 2 * len(starts) - 1 - wanted)
        values = values.take(starts[mirrored] - tile.origin[axis] + halo[axis], axis)
        origin[axis], extent[axis] = int(owner[0]), len(starts)
        owners.append(owner - owner[0])
    index = (..., owners[0][:, np.newaxis], owners[1])
    before = without_halo(values, small_halo)[index]
    after = small(tile._replace(values=values, origin=tuple(origin), extent=tuple(extent)))[index]
    return np.where(whole == before, after, whole)  # What was drawn over the image later stays.


@dataclass(frozen=True)
class Phase:
    """A wrapped phase is denoised as its cosine and its sine, which have no jumps."""

    low: float
    high: float
    period: float

    @classmethod
    def of(cls, image: Image, period: float) -> "Phase":
        low, high = measured_range(image)
        return cls(0.0, period, period) if np.isnan(low) else cls(low, high, period)

    def components(self, values: np.ndarray) -> np.ndarray:
        angles = (values - (self.low + self.high) / 2) * (2 * np.pi / self.period)
        return np.concatenate([np.cos(angles), np.sin(angles)])

    def noise_of_components(self, model: NoiseModel) -> NoiseModel:
        return replace(model, sigma=model.sigma * 2 * np.pi / self.period, period=0.0, curve=(), misfit=_PHASE_MISFIT)

    def around(self, of_components: Stencil, ndim: int) -> Stencil:
        return replace(of_components, kernel=self._denoised, args=(of_components, per_axis(of_components.halo, ndim)))

    def _denoised(self, tile: Tile, of_components: Stencil, halo: tuple[int, ...]) -> np.ndarray:
        components = self.components(tile.values)
        before = without_halo(components, halo).copy()
        result = of_components(tile._replace(values=components))
        values = np.arctan2(result[1:], result[:1]) * (self.period / (2 * np.pi)) + (self.low + self.high) / 2
        stored = without_halo(tile.values, halo)
        values = values.clip(np.fmin(stored, self.low), np.fmax(stored, self.high))
        return np.where((result == before).all(0), stored, values)
