"""Cuts an array into blocks, the units that dask schedules."""

import itertools
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

from ..layout import Layout, Region

# Big enough to hide dask's cost per task and the halo, small enough to keep memory flat.
_EDGES = {2: (1024, 1024), 3: (128, 256, 256)}
_SMALLEST_EDGE = {2: 256, 3: 64}  # when tiles are halved for more threads; below it a task costs more than it gains
# Small planes share a block up to this many pixels.
_BATCH = 2**18
_TINY_EDGE = 32  # dask holds a few kilobytes for each task, which is more than the pixels of a smaller tile
_MOST_TILES = 2**16  # of such a size


@dataclass(frozen=True)
class Grid:
    """Equal blocks over the cut axes of a layout; the last along each axis may be shorter."""

    lengths: tuple[int, ...]
    edges: tuple[int, ...]

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(-(-length // edge) for length, edge in zip(self.lengths, self.edges, strict=True))

    @property
    def chunks(self) -> tuple[tuple[int, ...], ...]:
        return tuple(
            (edge,) * (length // edge) + ((length % edge,) if length % edge else ())
            for length, edge in zip(self.lengths, self.edges, strict=True)
        )

    def indices(self) -> Iterator[tuple[int, ...]]:
        return itertools.product(*map(range, self.counts))

    def touching(self, region: Region) -> Iterator[tuple[int, ...]]:
        """Yield the index of each cell that holds a part of that region."""
        pairs = zip(region, self.edges, strict=True)
        return itertools.product(*(range(part.start // edge, -(-part.stop // edge)) for part, edge in pairs))

    def region(self, index: tuple[int, ...]) -> Region:
        return tuple(
            slice(i * edge, min((i + 1) * edge, length))
            for i, edge, length in zip(index, self.edges, self.lengths, strict=True)
        )


def choose_grid(
    layout: Layout,
    halo: tuple[int, ...],
    tile: int | None,
    chunks: tuple[int, ...] | None,
    usual: tuple[int, ...] | None = None,
    enough: int = 8,
) -> Grid:
    """Blocks of the caller's `tile`, else like the `chunks` of a lazy input, else of an efficient size."""
    ndim = len(halo)
    usual = usual or _EDGES[ndim]
    if tile is not None:
        spatial = (tile,) * ndim
    elif chunks is not None:
        spatial = tuple(map(_near_chunk, layout.pick(chunks, "space"), halo, usual))
    else:
        spatial = _efficient(layout, halo, usual, enough)
    spatial = tuple(map(min, spatial, layout.extent))

    edges = list(layout.spread(spatial, 1))
    room = _BATCH // math.prod(spatial)
    for axis in reversed(range(len(edges))):
        length, role = layout.lengths[axis], layout.roles[axis]
        if role == "space":
            continue
        if chunks is not None:
            edges[axis] = min(chunks[axis], max(room, 4 if role == "channel" else 1))
        else:  # colours are often interleaved, and cheaper to read together
            edges[axis] = min(length, max(room, 4 if role == "channel" and length <= 4 else 1))
        room //= edges[axis]
    return Grid(layout.lengths, tuple(edges))


def affordable_tile(layout: Layout, tile: int, chunks: tuple[int, ...] | None) -> int:
    """Double a tiny `tile`, with a warning, while scheduling so many would take more memory than the pixels."""
    edge, no_halo = tile, (0,) * len(layout.extent)
    while edge < min(_TINY_EDGE, max(layout.extent)):
        if math.prod(choose_grid(layout, no_halo, edge, chunks).counts) <= _MOST_TILES:
            break
        edge *= 2
    if edge > tile:
        reason = f"tile={tile} would exceed the limit of {_MOST_TILES:,} tiles under {_TINY_EDGE} pixels"
        warnings.warn(f"{reason}, so tile={edge} is used, which gives the same result", stacklevel=2)
    return edge


def even_grid(layout: Layout, most: tuple[int, ...]) -> Grid:
    """Blocks of one plane and of nearly equal size, with at most those edges."""
    spatial = tuple(-(-length // -(-length // edge)) for length, edge in zip(layout.extent, most, strict=True))
    return Grid(layout.lengths, layout.spread(spatial, 1))


def _near_chunk(chunk: int, halo: int, usual: int) -> int:
    if chunk > 2 * usual:
        return usual
    return chunk if chunk >= halo else chunk * -(-4 * halo // chunk)


def _efficient(layout: Layout, halo: tuple[int, ...], usual: tuple[int, ...], enough: int) -> tuple[int, ...]:
    """The usual edges, halved until a small image has `enough` blocks for the cores, or many channels fit."""
    edges = list(usual)
    planes = math.prod(layout.pick(layout.lengths, "plane"))
    while True:
        blocks = planes * math.prod(Grid(layout.extent, tuple(edges)).counts)
        crowded = layout.whole_length * math.prod(edges) > 4 * math.prod(usual)
        spare = [axis for axis, edge in enumerate(edges) if edge // 2 >= max(_SMALLEST_EDGE[len(halo)], 8 * halo[axis])]
        if not spare or (blocks >= enough and not crowded):
            return tuple(edges)
        edges[max(spare, key=edges.__getitem__)] //= 2


def grow(region: Region, margins: tuple[int, ...], lengths: tuple[int, ...]) -> Region:
    """A region with margins around it, as far as the array goes."""
    return tuple(
        slice(max(0, part.start - margin), min(length, part.stop + margin))
        for part, margin, length in zip(region, margins, lengths, strict=True)
    )


def enlarged(region: Region, factors: tuple[int, ...]) -> Region:
    return tuple(slice(part.start * n, part.stop * n) for part, n in zip(region, factors, strict=True))


def relative(region: Region, outer: Region) -> Region:
    """The index of `region` in an array that holds `outer`."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(region, outer, strict=True))


def overlap(one: Region, other: Region) -> Region:
    return tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(one, other, strict=True))


def shape_of(region: Region) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in region)


def even_borders(length: int, count: int) -> list[int]:
    """Return where that many nearly equal parts of an axis start, and where the last one ends."""
    return [length * number // count for number in range(count + 1)]


def middle(length: int, most: int) -> slice:
    """Return the middle of an axis, of at most that length."""
    start = max(0, length - most) // 2
    return slice(start, min(length, start + most))


def split(region: Region, most: int, shortest: int) -> list[Region]:
    """Up to `most` equal parts, along the longest axis."""
    axis = shape_of(region).index(length := max(shape_of(region)))
    count, start = max(1, min(most, length // shortest)), region[axis].start
    ends = [start + border for border in even_borders(length, count)]
    return [(*region[:axis], slice(*pair), *region[axis + 1 :]) for pair in itertools.pairwise(ends)]
