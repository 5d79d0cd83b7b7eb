"""Digital numbers as backscatter, (|DN|² − N)/A², for each region as it is read."""

from typing import Any

import numpy as np

from .....engine import kernel, span
from .....engine.layout import Region
from .....engine.tiling.grid import overlap, relative, shape_of
from ....storage.arrays import LazyArray, grain_of
from .tables import Noise, Table


class Backscatter(LazyArray):
    """What is masked stays so, and 0."""

    def __init__(self, base: Any, gain: Table, noise: Noise | None) -> None:
        super().__init__(base.shape, np.float32, grain_of(base))
        self._base, self._gain, self._noise = base, gain, noise

    def _read(self, region: Region) -> np.ndarray:
        numbers = self._base[region]
        stored = np.ma.getdata(numbers)
        out = np.square(stored.real, dtype=np.float32)
        if stored.dtype.kind == "c":
            out += np.square(stored.imag)
        if self._noise:
            self._subtract_noise(self._noise, region, out)
            if stored.dtype.kind == "c":
                out[stored == 0] = 0  # nothing was measured between an SLC's bursts, so there is no noise either
        _divide(out, *self._gain.around(*region))
        if not np.ma.is_masked(numbers):
            return out
        np.copyto(out, 0, where=numbers.mask)
        return np.ma.MaskedArray(out, numbers.mask)

    @staticmethod
    def _subtract_noise(noise: Noise, region: Region, out: np.ndarray) -> None:
        """Outside every block of azimuth factors, the factor is 1."""
        blocks = [(each, overlap((each.rows, each.columns), region)) for each in noise.blocks]
        blocks = [(block, relative(part, region)) for block, part in blocks if min(shape_of(part)) > 0]
        factors, rows = np.ones((len(blocks), len(out)), np.float32), np.arange(region[0].start, region[0].stop)
        for own, (block, _) in zip(factors, blocks, strict=True):
            own[:] = np.interp(rows, block.lines, block.factors)
        ends = np.array([(y.start, y.stop, x.start, x.stop) for _, (y, x) in blocks], np.int64).reshape(-1, 4)
        _subtract(out, *noise.along_range.around(*region), ends, factors)


@kernel
def _divide(power: np.ndarray, lines: np.ndarray, above: np.ndarray, towards: np.ndarray) -> None:
    for y in range(len(power)):
        row, first, second, share = power[y], lines[above[y]], lines[above[y] + 1], towards[y]
        for x in span(len(row)):
            gain = first[x] + share * (second[x] - first[x])
            row[x] /= gain * gain


@kernel
def _subtract(
    power: np.ndarray, lines: np.ndarray, above: np.ndarray, towards: np.ndarray, ends: np.ndarray, factors: np.ndarray
) -> None:
    factor = np.empty(power.shape[1], np.float32)
    for y in range(len(power)):
        factor[:] = 1
        for block in range(len(ends)):
            if ends[block, 0] <= y < ends[block, 1]:
                factor[ends[block, 2] : ends[block, 3]] = factors[block, y]
        row, first, second, share = power[y], lines[above[y]], lines[above[y] + 1], towards[y]
        for x in span(len(row)):
            row[x] -= factor[x] * (first[x] + share * (second[x] - first[x]))
