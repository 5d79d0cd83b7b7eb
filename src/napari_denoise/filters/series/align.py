"""Moves the frames of a movie onto each other."""

import copy
import math
from collections.abc import Iterator
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np

from ...engine import Family, Image, Note, Parser, Plan, Stencil, Tile, operation
from ...engine.declaring.parameters import number_sequence
from ...engine.image import remembered
from .axes import Notes, axis_to_align

Pairs = tuple[tuple[float, float], ...]
Interpolation = Literal["cubic", "linear", "nearest"]

_DECIMALS = 2  # of a shift that was found; they are finer than its error, and keep the record short
_REACH = 2  # pixels from the nearest one that the cubic draws on


def _pairs(value: Any) -> Pairs:
    if isinstance(value, str):
        value = [number_sequence(pair) for pair in value.strip("; \n").replace("\n", ";").split(";")]
    try:
        shifts = np.asarray(value, float)
    except ValueError:
        raise ValueError("they are not all pairs of numbers") from None
    if shifts.shape[-1:] != (2,) or not shifts.size:
        raise ValueError(f"their shape is {shifts.shape}")
    if not np.isfinite(shifts).all():
        raise ValueError("one is not finite")
    return tuple(map(tuple, (shifts.reshape(-1, 2) + 0.0).tolist()))


def _in_words(shifts: Pairs) -> str:
    frames = f"{len(shifts):,} frames" if len(shifts) > 1 else "1 frame"
    return f"{frames}, up to {max(math.hypot(*pair) for pair in shifts):.3g} pixels"


Shifts = Annotated[
    Pairs | None, Parser(_pairs, 'a shift along y and x for each frame, as in "0 0; 1.5 -2"', summarise=_in_words)
]


@operation(Family.SERIES, "Align frames", result="moved", channels="joint")
def align(image: Image, *, shifts: Shifts = None, interpolation: Interpolation = "cubic") -> Plan:
    """Move each frame of a movie rigidly onto the others, to a fraction of a pixel.

    Each frame is cross-correlated with the mean of those around it, so a slow drift is followed as well as a shake.
    Hot pixels, stripes and the sensor's fixed pattern do not hold the frames back. A frame that cannot be placed, such
    as a dark one, goes with its neighbours. Rotation and distortion are not corrected.

    The frames follow each other along t, else along the first unnamed axis, else along b or z. Channels, and the slices
    of each volume, move together. Along any other axis lie separate movies. What comes in from outside is missing, and
    missing pixels move with their frame.

    Parameters
    ----------
    shifts : array
        How far the content of each frame lies from its place, in pixels along y and x, so that
        ``frame[y + dy, x + dx]`` becomes the pixel (y, x). `calibrate` gives those that are found, to be looked at or
        applied to another recording. For several movies, give one set for all, or a pair for each frame of each, in
        the order of the axes.
    interpolation : str
        All three keep the mean, and move by whole pixels exactly. "cubic" keeps the detail, and overshoots a sharp edge
        by up to 7%. "linear" never overshoots, but blurs a frame the more the nearer its shift is to half a pixel.
        "nearest" rounds the shifts, so the values and their noise stay as they are.

    Returns
    -------
    array
        The aligned movie, with the frames at their median place.

    References
    ----------
    .. [1] Knapp, C. and Carter, G. (1976). The generalized correlation method for estimation of time delay. IEEE
       Transactions on Acoustics, Speech, and Signal Processing 24(4), 320-327.
    .. [2] Keys, R. (1981). Cubic convolution interpolation for digital image processing. IEEE Transactions on
       Acoustics, Speech, and Signal Processing 29(6), 1153-1160.

    Examples
    --------
    >>> scene = nd.gaussian(np.random.default_rng(0).random((64, 64)))
    >>> movie = np.stack([scene[8:56, left : left + 48] for left in (8, 5, 10)])
    >>> print(nd.calibrate("align", movie)["shifts"])
    ((0.0, 0.0), (0.0, 3.0), (0.0, -2.0))
    >>> print(np.nanmax(np.abs(nd.align(movie) - movie[0])))
    0.0
    """
    axis, letters, notes = axis_to_align(image)
    # The slices of a volume share its shift.
    shape = tuple(1 if letters[at] == "z" and at != axis else length for at, length in enumerate(image.planes))
    if shifts is None:
        shifts, doubts = _found(image)
        notes += doubts
    limit = np.array(image.extent) + _REACH  # any further shift leaves as little of the frame
    table = np.broadcast_to(_table(shifts, shape, axis).clip(-limit, limit), (*image.planes, 2)).reshape(-1, 2)
    halo = tuple(int(each) + _REACH if each else 0 for each in np.ceil(np.abs(table).max(0)))
    move = partial(_moved, shifts=table, halo=halo)
    return Stencil(move, halo, (interpolation,), {"shifts": shifts}, notes=notes, moves=partial(move, how="nearest"))


@remembered
def _found(image: Image) -> tuple[Pairs, Notes]:
    from .registration import register  # which loads SciPy

    axis, letters, _ = axis_to_align(image)
    if axis is None:
        return ((0.0, 0.0),), ()
    named = copy.copy(image)
    named.plane_letters = letters
    index = tuple(0 if letter == "z" and at != axis else slice(None) for at, letter in enumerate(letters))
    shifts, placed, chained = (each[index] for each in register(named, axis))
    return _pairs(shifts.round(_DECIMALS)), tuple(_notes_on(placed, chained)) if image.planes[axis] > 1 else ()


def _notes_on(placed: np.ndarray, chained: np.ndarray) -> Iterator[Note]:
    if not placed.any():
        yield Note("no single frame shows enough of the scene to be placed, so only a slow drift was corrected, if any")
    elif not placed.all():
        yield Note(f"{_count(~placed)} showed too little of the scene to be placed, and went with the frames around")
    if chained.any():
        yield Note(
            f"the scene itself changes, so {_count(chained)} could be matched only to the frame before; "
            "the shifts may follow objects that move by themselves"
        )


def _count(chosen: np.ndarray) -> str:
    return f"{np.count_nonzero(chosen):,} of its {chosen.size:,} frames"


def _table(shifts: Pairs, shape: tuple[int, ...], axis: int | None) -> np.ndarray:
    """Arrange the shifts along the leading axes."""
    frames, count = 1 if axis is None else shape[axis], math.prod(shape)
    if len(shifts) not in (frames, count):
        several = f", or of all {count:,} in its {count // frames} movies" if count > frames else ""
        raise ValueError(f"shifts must have a pair for each of the {frames:,} frames{several}, not {len(shifts):,}")
    return np.reshape(shifts, [*(n if len(shifts) == count or at == axis else 1 for at, n in enumerate(shape)), 2])


def _moved(tile: Tile, how: Interpolation, shifts: np.ndarray, halo: tuple[int, ...]) -> np.ndarray:
    """A pixel is missing if the one nearest to where it comes from is missing, or lies outside the frame."""
    values = tile.values
    for axis, shift, margin, origin, extent in zip(
        (1, 2), shifts[tile.plane], halo, tile.origin, tile.extent, strict=True
    ):
        whole, lines = math.floor(shift + 0.5), values.swapaxes(0, axis)
        start, length = margin + whole, len(lines) - 2 * margin
        nearest = lines[start : start + length]
        moved = nearest.copy("K")
        for step, weight in _weights(float(shift - whole), how).items():
            # As differences from the nearest pixel, which so stands in for any other that is missing.
            difference = lines[start + step : start + step + length] - nearest
            moved += weight * (difference if tile.complete else np.nan_to_num(difference, copy=False))
        moved[: max(0, -whole - origin)] = moved[max(0, extent - whole - origin) :] = np.nan
        values = moved.swapaxes(0, axis)
    return values


def _weights(fraction: float, how: Interpolation) -> dict[int, float]:
    """Return the weights of the pixels around the nearest one, by their steps from it. It has the rest of 1."""
    if how == "nearest" or not fraction:
        return {}
    f, way = abs(fraction), 1 if fraction > 0 else -1
    if how == "linear":
        return {way: f}
    return {-way: -f * (1 - f) ** 2 / 2, way: f * (1 + 4 * f - 3 * f**2) / 2, 2 * way: -(f**2) * (1 - f) / 2}
