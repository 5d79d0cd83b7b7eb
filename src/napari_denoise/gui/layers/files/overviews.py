"""A pyramid for a large file that has none. It shows at once, roughly, while the real one is built."""

import itertools
import logging
import math
import threading
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from ....engine.layout import Region
from ....engine.tiling.progress import Cancelled, watching
from ....io.errors import one_line
from ....io.metadata import Metadata
from ....io.storage.arrays import LazyArray, Sliced, byte_count, grain_of
from ....io.storage.pyramid import ZarrLevels, reduced_shapes, with_reductions
from ....io.storage.unpacking import unpacked
from ....io.storage.workspace import Workspace

_DRAFT_PIXELS = 2**24  # decoded for one draw
_SKETCH_EDGE, _SKETCH_BYTES = 1536, 2**25  # about a screen, of a few planes at most


class Overview(LazyArray):
    def __init__(self, base: Any, shape: tuple[int, ...], plane: tuple[int, int], stride: int) -> None:
        super().__init__(shape, base.dtype)
        self._base, self._plane, self._stride = base, plane, stride
        self.stored: Any = None
        self.sketch: tuple[np.ndarray, int] | None = None
        """One level's draft that was read beforehand, with its stride. It spares the GUI thread all decoding."""

    def _read(self, region: Region) -> np.ndarray:
        if self.stored is not None:
            return self.stored[region]
        if self.sketch is None:
            return self._draft(region)
        (values, stride), index = self.sketch, [np.arange(part.start, part.stop) for part in region]
        for axis in self._plane:
            index[axis] = index[axis] * self._stride // stride
        return values[np.ix_(*index)]

    def _draft(self, region: Region) -> np.ndarray:
        """Every n-th pixel, from as many of the file's tiles or strips as can be decoded quickly."""
        wanted = [np.arange(region[axis].start, region[axis].stop) * self._stride for axis in self._plane]
        # Of an uncompressed file, a whole row is as cheap as a pixel.
        rows, columns = (grain_of(self._base)[axis] for axis in self._plane)
        grain = (rows, columns if columns > 1 else self._base.shape[self._plane[1]])
        touched = [np.unique(positions // edge) for positions, edge in zip(wanted, grain, strict=True)]
        excess = math.prod(map(len, touched)) * math.prod(grain) / _DRAFT_PIXELS
        skip = math.ceil(excess ** (1 / max(1, sum(len(each) > 1 for each in touched))))

        pieces = []
        for positions, edge, units in zip(wanted, grain, touched, strict=True):
            stand_in = units[np.searchsorted(units, positions // edge) // skip * skip]
            pieces.append([(np.flatnonzero(stand_in == unit), positions, unit * edge, edge) for unit in units[::skip]])
        out = np.empty([part.stop - part.start for part in region], self.dtype)
        flat = np.moveaxis(out, self._plane, (0, 1))
        for pair in itertools.product(*pieces):
            index = list(region)
            for axis, (_, _, start, edge) in zip(self._plane, pair, strict=True):
                index[axis] = slice(start, start + edge)
            unit = np.moveaxis(np.asarray(self._base[tuple(index)]), self._plane, (0, 1))
            inside = [positions[at] % edge % n for (at, positions, _, edge), n in zip(pair, unit.shape, strict=False)]
            flat[np.ix_(pair[0][0], pair[1][0])] = unit[np.ix_(*inside)]
        return out


def with_overviews(base: Any, metadata: Metadata, labels: bool, finished: Callable[[Any], None]) -> list[Any]:
    """The levels for a layer. `finished(base)` is called from another thread once they are stored."""
    shapes = reduced_shapes(base.shape, metadata.plane)
    overviews = [Overview(base, shape, metadata.plane, 2**number) for number, shape in enumerate(shapes, 1)]
    small = [each for each in overviews if max(each.shape[axis] for axis in metadata.plane) <= _SKETCH_EDGE]
    if small and byte_count(small[0]) <= _SKETCH_BYTES:
        sketch = (small[0][...], 2 ** (len(overviews) - len(small) + 1))
        for overview in overviews:
            overview.sketch = sketch
    arguments = (base, metadata, labels, list(map(weakref.ref, overviews)), finished)
    threading.Thread(target=_build, args=arguments, name="denoise-overviews", daemon=True).start()
    return [base, *overviews]


def _build(base: Any, metadata: Metadata, labels: bool, overviews: list[Any], finished: Callable[[Any], None]) -> None:
    def while_wanted(*_: Any) -> None:
        if overviews[0]() is None or not threading.main_thread().is_alive():
            raise Cancelled

    try:
        workspace = Workspace()
        workspace.require(byte_count(base) / 3)
        allocate = ZarrLevels(workspace.path / "overviews.zarr", metadata.plane)
        workspace.close_with(allocate.store)
        with watching(while_wanted), unpacked(base) as source:
            levels = with_reductions(source, metadata, labels, allocate)
    except Cancelled:
        return
    except (OSError, ValueError, RuntimeError) as error:
        logging.getLogger(__name__).warning("the overviews stay rough: %s", one_line(error))
        return
    for reference, level in zip(overviews, levels[1:], strict=True):
        if (overview := reference()) is not None:
            overview.stored, overview.sketch = Sliced(level), None
    finished(base)
