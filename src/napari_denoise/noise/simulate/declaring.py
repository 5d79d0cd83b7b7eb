"""What all noise generators share: their declaration, their common parameters, and their pass over the image."""

import secrets
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

from ...engine import Family, Help, Image, Limits, Parser, Stencil, Tile, operation
from ...engine.declaring.operation import Operation
from ...engine.declaring.parameters import number_sequence
from ...engine.prepare import Encoding

_CONTRAST_TO_NOISE = 10  # by default
_SPREAD = (0.1, 99.9)  # percentiles, so that a few stray values do not set the contrast


def _ends(value: Any) -> tuple[float, ...]:
    ends = number_sequence(value)
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError("it needs two numbers, the lower first")
    return ends


Ends = tuple[float, ...]
ValueRange = Annotated[
    Ends | None,
    Parser(_ends, "the lowest and the highest value"),
    Help("The darkest and brightest possible value: by default those of an 8- or 16-bit type, else of the data."),
]
Clip = Annotated[bool, Help("Keep the result within the value range, as a sensor or an integer file would.")]
Sigma = Annotated[
    float | None,
    Limits(0),
    Help("Standard deviation of the noise, in the image's units; by default a tenth of the spread of its values."),
]
Fraction = Annotated[float, Limits(0, 1)]


def generator(title: str) -> Callable[[Callable[..., Any]], Operation]:
    return operation(Family.NOISE, title, result="noisy", channels="joint")


def plan(
    corrupt: Callable[..., np.ndarray], args: tuple[Any, ...], seed: int | None, limits: Ends | None, **chosen: Any
) -> Stencil:
    """The pass that calls ``corrupt(tile, seed, *args)`` and clips its result to the limits, if any."""
    seed = secrets.randbelow(2**31) if seed is None else seed
    return Stencil(_corrupted, 0, (corrupt, seed, args, limits), {"seed": seed, **chosen})


def _corrupted(
    tile: Tile, corrupt: Callable[..., np.ndarray], seed: int, args: tuple[Any, ...], limits: Ends | None
) -> np.ndarray:
    noisy = corrupt(tile, seed, *args)
    return noisy if limits is None else np.clip(noisy, limits[0], limits[1])


def value_range_of(image: Image, given: Ends | None, domain: str | None = None) -> Ends:
    if given is not None:
        return given
    if image.dtype.kind in "iu" and image.dtype.itemsize <= 2:
        return float(np.iinfo(image.dtype).min), float(np.iinfo(image.dtype).max)
    values = image.values()
    if image.dtype.kind == "b" or not values.any():
        return 0.0, 1.0
    ends = np.array([values.min(), values.max()], float)
    Encoding(domain=domain).restore(ends, ends)
    low, high = ends.tolist()
    return (low, high) if low < high else (min(low, 0.0), max(high, 0.0))


def visible(image: Image) -> float:
    """A noise level that shows plainly and leaves the image recognisable, in any units."""
    values = image.values()
    if not values.any():
        return 1 / _CONTRAST_TO_NOISE
    spread = np.ptp(np.percentile(values[:: len(values) // 2**18 | 1], _SPREAD))
    return float(spread or np.abs(values).max()) / _CONTRAST_TO_NOISE
