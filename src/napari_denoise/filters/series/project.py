"""Sums up a movie or a stack in one plane."""

from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np

from ...engine import Family, Help, Image, Off, Plan, Stencil, kernel, operation, span
from ...engine.declaring.vocabulary import SarDomain
from ...engine.stencil import Fold
from .axes import axis_to_project

Along = Annotated[Literal["t", "z", "b"] | None, Off("auto")]
KnownDomain = Annotated[
    SarDomain | None,
    Off(),
    Help("What SAR values are, so that their mean is that of the intensity. A file that says so needs none."),
]

_NEIGHBOURS = ((0, 1), (1, -1), (1, 0), (1, 1))  # with their opposites, they are all eight
_SMALL_BLOCK = (128, 1024)  # since the correlation keeps 24 sums for each pixel
_COUNT, _MEANS, _SQUARES, _PRODUCTS = 0, slice(1, 3), slice(3, 5), 5


@operation(Family.SERIES, "Project", result="projected", channels="joint")
def project(
    image: Image,
    *,
    how: Literal["mean", "maximum", "deviation", "correlation"] = "mean",
    along: Along = None,
    domain: KnownDomain = None,
) -> Plan:
    """Sum up a movie or a stack in one plane: the mean, maximum, deviation or local correlation along an axis.

    Missing pixels are left out, so a pixel of the result is missing only if it is missing in every frame. Each channel
    is projected by itself. A single plane is a series of one frame. Use `align` first if the specimen moves.

    The mean of SAR amplitudes or decibels is taken on linear intensity, and given in the domain of the input. The
    deviation and the correlation are those of the values as they are, so the deviation of decibels is in decibels.

    Parameters
    ----------
    how : str
        "mean" shows what is always there, with the least noise, and "maximum" what is bright at any time or depth.
        "deviation" is the standard deviation, which shows what changes. "correlation" is the mean of Pearson's
        coefficients between a pixel's trace and those of its eight neighbours. It shows cells that are active, however
        dim they are, and is 0 for a trace that never changes.
    along : str
        The axis to remove. By default it is t, else z, else b, else the unnamed axis before the plane.

    Returns
    -------
    array
        The image without that axis.

    References
    ----------
    .. [1] Smith, S. L. and Häusser, M. (2010). Parallel processing of visual space by neighboring neurons in mouse
       visual cortex. Nature Neuroscience 13(9), 1144-1149.
    .. [2] Chan, T. F., Golub, G. H. and LeVeque, R. J. (1983). Algorithms for computing the sample variance: analysis
       and recommendations. The American Statistician 37(3), 242-247.

    Examples
    --------
    >>> movie = np.array([[[1, 2]], [[3, np.nan]], [[8, 4]]])
    >>> print(nd.project(movie, axes="tyx").tolist(), nd.project(movie, how="maximum", axes="tyx").tolist())
    [[4.0, 3.0]] [[8.0, 4.0]]
    """
    axis, name, notes = axis_to_project(image, along)
    methods: dict[str, tuple[Callable[..., np.ndarray], ...]] = {
        "mean": (_own_moments, _merged, _mean),
        "maximum": (np.fmax.reduce, np.fmax, np.asarray),
        "deviation": (_own_moments, _merged, _deviation),
        "correlation": (_joint_moments, _merged, _correlation),
    }
    summarise, merge, finish = methods[how]
    return Stencil(
        finish,
        halo=int(how == "correlation"),
        chosen={"along": name},
        block=_SMALL_BLOCK if how == "correlation" else None,
        detail_only=how in ("deviation", "correlation"),
        unitless=how == "correlation",
        notes=notes,
        fold=Fold(axis, summarise, merge),
    )


def _own_moments(frames: np.ndarray) -> np.ndarray:
    return _moments(frames, 0, 0)


def _joint_moments(frames: np.ndarray) -> np.ndarray:
    """Return the moments of each pixel with itself, and then with each of four neighbours, on a second axis."""
    return np.stack([_moments(frames, *step) for step in ((0, 0), *_NEIGHBOURS)], 1)


def _moments(frames: np.ndarray, down: int, across: int) -> np.ndarray:
    """Return the count, two means, two sums of squares and the sum of products of each pixel and the one at that step.

    The sums are about the means, over the frames in which both pixels are valid.
    """
    sums = np.zeros((6, *frames.shape[1:]))
    _add_frames(frames, down, across, sums, np.empty((2, frames.shape[2])))
    return sums


@kernel
def _add_frames(frames: np.ndarray, down: int, across: int, sums: np.ndarray, firsts: np.ndarray) -> None:
    """Sum the differences from each trace's first value, so that a large offset costs no digits."""
    left, right = max(0, -across), frames.shape[2] - max(0, across)
    first_a, first_b = firsts[0], firsts[1]
    for y in range(frames.shape[1] - down):
        count, sum_a, sum_b = sums[0, y, left:right], sums[1, y, left:right], sums[2, y, left:right]
        aa, bb, ab = sums[3, y, left:right], sums[4, y, left:right], sums[5, y, left:right]
        for time in range(len(frames)):
            here, there = frames[time, y, left:right], frames[time, y + down, left + across : right + across]
            for x in span(len(here)):
                first_a[x] = here[x] if count[x] == 0 else first_a[x]
                first_b[x] = there[x] if count[x] == 0 else first_b[x]
            for x in span(len(here)):
                is_valid = (here[x] == here[x]) & (there[x] == there[x])
                a, b = here[x] - first_a[x] if is_valid else 0.0, there[x] - first_b[x] if is_valid else 0.0
                count[x] += is_valid
                sum_a[x] += a
                sum_b[x] += b
                aa[x] += a * a
                bb[x] += b * b
                ab[x] += a * b
        for x in span(len(count)):
            if count[x]:
                a, b = sum_a[x] / count[x], sum_b[x] / count[x]
                aa[x], bb[x], ab[x] = aa[x] - a * sum_a[x], bb[x] - b * sum_b[x], ab[x] - a * sum_b[x]
                sum_a[x], sum_b[x] = first_a[x] + a, first_b[x] + b


def _merged(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Join the moments of two spans of time, by the formulas of Chan, Golub and LeVeque."""
    both = one + other
    share, difference = other[_COUNT] / np.maximum(both[_COUNT], 1), other[_MEANS] - one[_MEANS]
    both[_MEANS] = one[_MEANS] + share * difference
    both[_SQUARES] += one[_COUNT] * share * difference**2
    both[_PRODUCTS] += one[_COUNT] * share * difference[0] * difference[1]
    return both


def _mean(moments: np.ndarray) -> np.ndarray:
    return np.where(moments[_COUNT] > 0, moments[_MEANS][0], np.nan)


def _deviation(moments: np.ndarray) -> np.ndarray:
    count = np.where(moments[_COUNT] > 0, moments[_COUNT], np.nan)
    return np.sqrt(np.maximum(moments[_SQUARES][0], 0) / count)


def _correlation(moments: np.ndarray) -> np.ndarray:
    """Average the coefficients of the neighbours that share two frames or more with each pixel."""
    pairs = moments[:, 1:]
    spread = np.sqrt(np.maximum(pairs[_SQUARES], 0)).prod(0)
    coefficients = np.divide(pairs[_PRODUCTS], spread, out=np.zeros_like(spread), where=spread > 0).clip(-1, 1)
    total, count = (_around(each) for each in (coefficients, (pairs[_COUNT] > 1).astype(float)))
    return np.where(moments[_COUNT, 0, 1:-1, 1:-1] > 0, total / np.maximum(count, 1), np.nan)


def _around(of_pairs: np.ndarray) -> np.ndarray:
    """Sum a value over the eight pairs that each pixel is part of, and drop the halo."""
    rows, columns = of_pairs.shape[1:]
    total = of_pairs[:, 1:-1, 1:-1].sum(0)
    for values, (down, across) in zip(of_pairs, _NEIGHBOURS, strict=True):
        total += values[1 - down : rows - 1 - down, 1 - across : columns - 1 - across]
    return total
