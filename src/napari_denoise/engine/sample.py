"""Chooses the windows that calibration reads, from the shape alone, so that tiling never matters."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .source import Source
from .tiling.blocks import Block
from .tiling.grid import Grid

GOLDEN_STEP = (math.sqrt(5) - 1) / 2
"""Its multiples cover 0 to 1 evenly, and never keep to one column of an image, as a fixed stride can."""

_WINDOW = {2: (256, 256), 3: (16, 128, 128)}  # large enough to show texture, and small enough to have many
_WHOLE_IMAGE = 2**22  # pixels
_BUDGET = 3 * 2**20  # pixels, of up to four channels
_MOST_WINDOWS = 1024  # each costs a read, however small it is
_MOST_BATCHES = 8  # tries at finding valid pixels, before an image counts as empty
_RUN_LENGTH = 4  # planes
_RUN_BUDGET = 2**19  # pixels in the first planes of all runs


def read_sample(source: Source, channel: int, most: int = _MOST_WINDOWS) -> list[Block]:
    """Blocks of one plane and one separate channel each. Mostly missing ones are made up for with more."""
    layout = source.layout
    lengths = tuple(1 if role == "channel" else n for role, n in zip(layout.roles, layout.lengths, strict=True))
    share = min(1, 4 / layout.whole_length)
    whole = math.prod(lengths) <= _WHOLE_IMAGE * share
    window = layout.extent if whole else _window(layout.extent)
    grid = Grid(lengths, layout.spread(window, 1))
    pixels = math.prod(window)
    count = most if whole else min(most, max(4, int(_BUDGET * share) // pixels))

    # Named axes may come in any order, so there the channels count as the last, which moves no window.
    is_last = [bool(source.options.axes) and role == "channel" for role in layout.roles]
    ranks = np.argsort(np.argsort(is_last, kind="stable"))
    regions = (
        tuple(
            slice(channel, channel + 1) if role == "channel" else part
            for role, part in zip(layout.roles, grid.region(index), strict=True)
        )
        for index in _scattered(grid, ranks, count * _MOST_BATCHES, count)
    )
    blocks: list[Block] = []
    valid = 0.0
    while valid < count / 2 and (batch := list(itertools.islice(regions, count))):
        for block in map(Block, source.read(batch), batch):
            share_valid = np.isfinite(glimpse(source, block)).mean()
            if share_valid > 0 or whole:
                blocks.append(block)
                valid += share_valid
    return blocks


def read_runs(source: Source, blocks: list[Block]) -> list[list[Block]]:
    """For each leading axis of more than one plane: some of the blocks, each extended along it."""
    layout, found = source.layout, []
    count = min(len(blocks), max(1, _RUN_BUDGET // blocks[0].raw.size)) if blocks else 0
    chosen = [blocks[(2 * number + 1) * len(blocks) // (2 * count)].region for number in range(count)]
    for axis, (role, length) in enumerate(zip(layout.roles, layout.lengths, strict=True)):
        if role == "plane" and length > 1:
            starts = (max(0, min(region[axis].start, length - _RUN_LENGTH)) for region in chosen)
            extended = (
                (*region[:axis], slice(start, min(length, start + _RUN_LENGTH)), *region[axis + 1 :])
                for region, start in zip(chosen, starts, strict=True)
            )
            regions = list({repr(region): region for region in extended}.values())
            found.append(list(map(Block, source.read(regions), regions)))
    return found


def glimpse(source: Source, block: Block) -> np.ndarray:
    """A quick, thinned-out copy of a block in its stored domain, NaN where missing."""
    raw = source.cutter.view(block, block.region)
    thinned = raw[..., ::5, ::5] if raw.size > 4096 else raw
    return replace(source.cutter.encoding, domain=None, labels=False).prepare(thinned, ())[0]


def _window(extent: tuple[int, ...]) -> tuple[int, ...]:
    """The usual window, stretched along a long axis by as much as the image is too thin for it."""
    usual = _WINDOW[len(extent)]
    window = list(map(min, usual, extent))
    longest = extent.index(max(extent))
    window[longest] = min(extent[longest], window[longest] * (math.prod(usual) // math.prod(window)))
    return tuple(window)


def _scattered(grid: Grid, ranks: np.ndarray, most: int, first: int) -> Iterator[tuple[int, ...]]:
    """Yield up to `most` cells, in an order that covers the grid evenly. Each axis's rank chooses its stride."""
    total = math.prod(grid.counts)
    if total <= first:
        yield from grid.indices()
        return
    # Multiples of irrational steps never fall into a pattern that rows, columns or planes could share.
    steps = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19])[ranks % 8]
    cells = ((0.5 + np.outer(np.arange(8 * most), steps)) % 1 * grid.counts).astype(np.int64)
    yield from itertools.islice(dict.fromkeys(map(tuple, cells.tolist())), most)
