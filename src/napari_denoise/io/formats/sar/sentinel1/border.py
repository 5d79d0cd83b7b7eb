"""The zeros around a GRD's swath, which no tag declares."""

from typing import Any

import numpy as np
import scipy

from .....engine.layout import Region
from .....engine.tiling.grid import Grid, overlap, relative
from ....storage.masks import Masking

_CELL = 512  # pixels across
_SIDES = ((-1, 0), (1, 0), (0, -1), (0, 1))

Index = tuple[int, ...]


class WithoutBorder(Masking):
    """A plane whose zeros are missing if a path of zeros joins them to its edge.

    The search goes from cell to cell, towards the nearest edge first, so a read looks at little more than itself.
    """

    def __init__(self, base: Any) -> None:
        super().__init__(base)
        self._grid = Grid(self.shape, (_CELL, _CELL))
        self._rims: dict[Index, tuple[np.ndarray, ...]] = {}
        self._joined: dict[tuple[Index, int], bool] = {}
        self._masks: dict[Index, np.ndarray | bool] = {}
        """Packed into bits, unless all of a cell's zeros are border, or none."""

    def _read(self, region: Region) -> np.ndarray:
        values = np.asarray(self._base[region])
        if values.all():
            return values
        missing = values == 0
        for index in self._grid.touching(region):
            cell = self._grid.region(index)
            if (zeros := missing[relative(common := overlap(cell, region), region)]).any():
                mask = self._mask(index)
                zeros &= mask if isinstance(mask, bool) else np.unpackbits(mask, 1).view(bool)[relative(common, cell)]
        return np.ma.MaskedArray(values, missing) if missing.any() else values

    def _patches(self, index: Index) -> np.ndarray:
        """The cell's patches of zeros, numbered from 1."""
        zeros = np.asarray(self._base[self._grid.region(index)]) == 0
        numbers = zeros.view(np.uint8) if zeros.all() or not zeros.any() else scipy.ndimage.label(zeros)[0]
        self._rims[index] = tuple(rim.copy() for rim in (numbers[0], numbers[-1], numbers[:, 0], numbers[:, -1]))
        return numbers

    def _mask(self, index: Index) -> np.ndarray | bool:
        if index not in self._masks:
            numbers = self._patches(index)
            is_border = np.zeros(numbers.max() + 1, bool)
            for number in filter(None, np.unique(np.concatenate(self._rims[index])).tolist()):
                is_border[number] = self._reaches_edge((index, number))
            is_mixed = is_border.any() and not is_border[1:].all()
            self._masks[index] = np.packbits(is_border[numbers], 1) if is_mixed else bool(is_border.any())
        return self._masks[index]

    def _reaches_edge(self, start: tuple[Index, int]) -> bool:
        seen, waiting, answer = {start}, [start], False
        while waiting and not answer:
            index, number = patch = waiting.pop()
            if patch in self._joined:
                answer = self._joined[patch]
                break
            sides = [side for side in range(4) if (self._rims[index][side] == number).any()]
            answer = any(not self._cells_beyond(index, side) for side in sides)
            for side in () if answer else sorted(sides, key=lambda side: -self._cells_beyond(index, side)):
                beside = (index[0] + _SIDES[side][0], index[1] + _SIDES[side][1])
                if beside not in self._rims:
                    self._patches(beside)
                touched = np.unique(self._rims[beside][side ^ 1][self._rims[index][side] == number]).tolist()
                new = {(beside, each) for each in touched if each} - seen
                seen |= new
                waiting += new
        self._joined |= dict.fromkeys(seen, answer)
        return answer

    def _cells_beyond(self, index: Index, side: int) -> int:
        axis = side // 2
        return self._grid.counts[axis] - 1 - index[axis] if side % 2 else index[axis]
