"""Runs many iterations of a local update with a small halo, and with the data in cache."""

from collections.abc import Callable, Mapping
from itertools import accumulate
from typing import Any

import numpy as np

from ..engine import Stencil, in_rounds, kernel


def iterated(
    update: Callable[..., np.ndarray],
    iterations: int,
    ndim: int,
    args: tuple[Any, ...],
    chosen: Mapping[str, Any],
    reach: int = 1,
) -> list[Stencil]:
    """The plan for that many iterations, each of which reaches `reach` pixels.

    Each round calls ``update(tile, its iterations, *args)``, with a `range` of their numbers.
    """
    counts = in_rounds(iterations, ndim, reach)
    return [
        Stencil(update, count * reach, (range(stop - count, stop), *args), chosen)
        for count, stop in zip(counts, accumulate(counts), strict=True)
    ]


@kernel
def wavefront(length: int, iterations: int, reach: int) -> np.ndarray:
    """Rows of (iteration, layer): an order in which to update the layers of a tile's first axis in place.

    Each iteration follows `reach` layers behind the one before, so it finds the layers ahead just
    written, and still in cache. It has itself overwritten the layers behind, and must carry along what it
    needs of them. To gather that, it starts `reach` layers before the first one whose result counts.
    """
    visits = np.empty((length * iterations, 2), np.int64)
    count = 0
    for front in range(length - reach):
        for iteration in range(min(iterations, front // (2 * reach) + 1)):
            visits[count, 0], visits[count, 1] = iteration, front - iteration * reach
            count += 1
    return visits[:count]
