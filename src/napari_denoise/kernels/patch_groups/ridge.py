"""One pass of NL-Ridge (Herbreteau and Kervrann, 2022) over an image whose noise is white, with variance 1.

Similar patches are the rows of Y, and those of a pilot estimate the rows of X. With G = XXᵀ/c + I and u = G⁻¹·1, the
noise in Y is taken to be NY, where N = G⁻¹ − uuᵀ/Σu. Its rows sum to 0, so a constant is never touched.
"""

from typing import NamedTuple

import numpy as np
import scipy

from ...engine import kernel
from ...engine.compiling.lanes import WIDTH, every, load, store, total
from .matching import distances, least
from .matrices import invert, matrix, multiply, transpose

Triple = tuple[int, int, int]

LARGEST = 1e7
"""Values must lie within this, which keeps their products far inside float32."""
_OUTSIDE = np.float32(1e12)  # a patch that holds it is never similar
# Added to G's diagonal as a share of its trace, which keeps the inverse within float32's digits.
_CONDITIONING = 2e-6


class Pass(NamedTuple):
    members: int
    """Patches in a group; a multiple of 16."""
    patch: Triple
    step: Triple
    """Between the patches that each gather a group."""
    search: Triple
    """How far members may lie; a multiple of 2 along y, and of 8 along x."""
    ridge: float = 1.0
    """c, in units of the noise's energy in a patch."""
    sharpening: int = 0
    """How often N becomes 3N² − 2N³, which drives its eigenvalues to 0 and 1. For a pilot that is itself noisy."""
    distance_cost: float = 0.25
    """The cost of lying 16 pixels away, in the same units. Near patches are more alike than their noise shows."""

    @property
    def reach(self) -> np.ndarray:
        return 2 * np.array(self.search) + self.patch - 1


class _Geometry(NamedTuple):
    """Offsets in the flat, padded image."""

    references: np.ndarray
    rows: np.ndarray
    width: int
    compared: np.ndarray
    """The pixels of a patch, in the channels that are matched."""
    starts: np.ndarray
    bias: np.ndarray
    own: int
    """The reference's place among its candidates."""


def ridge_pass(
    settings: Pass, noisy: np.ndarray, pilot: np.ndarray, matched: int, origin: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """A better estimate than `pilot`, of float32 (channel, z, y, x), whose first `matched` channels choose the groups.

    References lie on a grid of the whole image, in which the arrays start at `origin`. Only the part between the two
    corners `wanted` is worked out, and it is right where it is `reach` from any edge that is not the image's.
    """
    margins = [(0, 0), *((far, far + WIDTH * (axis == 2)) for axis, far in enumerate(settings.search))]
    padded = np.pad(pilot, margins, constant_values=_OUTSIDE)
    flat = padded.reshape(len(padded), -1)
    observed = flat if noisy is pilot else np.pad(noisy, margins).reshape(flat.shape)
    # Estimates count for less toward a patch's rim, which hides the rims.
    tapers = [np.kaiser(length, 2.0) for length in settings.patch]
    window = np.zeros((*settings.patch[:2], WIDTH), np.float32)
    window[..., : settings.patch[2]] = np.einsum("z,y,x->zyx", *tapers)

    sums, weights = np.zeros((2, *flat.shape), np.float32)
    geometry = _geometry(settings, noisy.shape[1:], padded.shape[1:], matched, origin, wanted)
    ridge = settings.ridge * np.prod(settings.patch)
    _filter_groups(flat, observed, geometry, window, settings.members, ridge, settings.sharpening, sums, weights)

    inside = (slice(None), *(slice(far, far + n) for far, n in zip(settings.search, noisy.shape[1:], strict=True)))
    out = pilot.copy()
    for channel, (noise, weight) in enumerate(
        zip(*(a.reshape(padded.shape)[inside] for a in (sums, weights)), strict=True)
    ):
        # Each weight was noted at its patch's first pixel only.
        weight = _spread(weight, tapers)
        with np.errstate(invalid="ignore"):
            np.subtract(noisy[channel], noise / weight, out=out[channel], where=weight > 0)
    return out


def _spread(weights: np.ndarray, tapers: list[np.ndarray]) -> np.ndarray:
    """Each weight over its whole patch."""
    for axis, taper in enumerate(tapers):
        if len(taper) > 1:
            weights = scipy.ndimage.convolve1d(weights, taper, axis, mode="constant", origin=-(len(taper) // 2))
    return weights


def _geometry(
    settings: Pass,
    shape: tuple[int, ...],
    padded: tuple[int, ...],
    matched: int,
    origin: np.ndarray,
    wanted: np.ndarray,
) -> _Geometry:
    def offsets(*along: np.ndarray) -> np.ndarray:
        z, y, x = np.ix_(*along)
        return ((z * padded[1] + y) * padded[2] + x).ravel()

    places = []
    for length, start, (low, high), size, step, far in zip(shape, origin, wanted.T, *settings[1:4], strict=True):
        grid = np.unique([0, *range(-start % step, length - size, step), length - size])
        places.append(grid[(grid > low - far - size) & (grid < high + far)] + far)
    depth, height, width = map(np.arange, settings.patch)
    z, y, x = settings.search
    candidates = np.arange(-z, z + 1), np.arange(-y, y), np.arange(-x, x)
    away = np.sqrt(sum(steps**2 for steps in np.ix_(*candidates))).ravel()
    compared = np.add.outer(np.arange(matched) * np.prod(padded), offsets(depth, height, width)).ravel()
    bias = (settings.distance_cost * len(compared) / 16 * away).astype(np.float32)
    rows, starts = offsets(depth, height, width[:1]), offsets(*candidates)[::WIDTH].copy()
    return _Geometry(offsets(*places), rows, len(width), compared, starts, bias, int(away.argmin()))


@kernel
def _filter_groups(
    pilot: np.ndarray,
    noisy: np.ndarray,
    geometry: _Geometry,
    window: np.ndarray,
    members: int,
    ridge: float,
    sharpening: int,
    sums: np.ndarray,
    weights: np.ndarray,
) -> None:
    rows, width, starts = geometry.rows, geometry.width, geometry.starts
    pixels = len(rows) * width
    columns = (pixels + WIDTH - 1) // WIDTH * WIDTH
    cost = matrix(1, len(geometry.bias))[0]
    chosen, places = np.empty(members + 1, np.int64), np.empty(members, np.int64)
    patches, noise, turned = matrix(members, columns), matrix(members, columns), matrix(pixels, members)
    n, square, cube, identity = (
        matrix(members, members),
        matrix(members, members),
        matrix(members, members),
        matrix(members, members),
    )
    for i in range(members):
        identity[i, i] = 1

    for at in geometry.references:
        distances(pilot, at, geometry.compared, starts, geometry.bias, cost)
        least(cost.view(np.int32), geometry.own, chosen)
        for i in range(members):
            places[i] = at + starts[chosen[i] // WIDTH] + chosen[i] % WIDTH
        for channel in range(len(noisy)):
            _gather(pilot[channel], places, rows, width, patches)
            transpose(patches, turned)
            multiply(patches, turned, n)
            _noise_share(n, ridge, identity)
            for _ in range(sharpening):
                multiply(n, n, square)
                multiply(square, n, cube)
                for j in range(0, n.size, WIDTH):
                    store(n, j, every(3) * load(square, j) - every(2) * load(cube, j))
            _gather(noisy[channel], places, rows, width, patches)
            multiply(n, patches, noise)
            _scatter(noise, n, identity, places, rows, width, window, sums[channel], weights[channel])


@kernel
def _gather(image: np.ndarray, places: np.ndarray, rows: np.ndarray, width: int, out: np.ndarray) -> None:
    """The patches as rows, less their mean patch, to which N is blind and float32 is not."""
    columns = out.shape[1]
    for i, place in enumerate(places):
        for r, row in enumerate(rows):  # each store overwrites the excess of the one before
            store(out, i * columns + r * width, load(image, place + row))
        store(out, i * columns + len(rows) * width, every(0))
    for j in range(0, columns, WIDTH):
        mean = every(0)
        for i in range(len(places)):
            mean += load(out, i * columns + j)
        mean *= every(1 / len(places))
        for i in range(len(places)):
            store(out, i * columns + j, load(out, i * columns + j) - mean)


@kernel
def _noise_share(g: np.ndarray, ridge: float, identity: np.ndarray) -> None:
    """Turn XXᵀ into N. X is centred, so u is constant, and uuᵀ/Σu is 1/k throughout."""
    members, trace = len(g), np.float32(0)
    for i in range(members):
        trace += g[i, i]
    diagonal = np.float32(ridge + _CONDITIONING * trace)
    for j in range(0, g.size, WIDTH):
        store(g, j, load(g, j) * every(1 / diagonal) + load(identity, j))
    invert(g, identity)
    for j in range(0, g.size, WIDTH):
        store(g, j, (load(g, j) - every(1 / members)) * every(ridge / diagonal))


@kernel
def _scatter(
    noise: np.ndarray,
    n: np.ndarray,
    identity: np.ndarray,
    places: np.ndarray,
    rows: np.ndarray,
    width: int,
    window: np.ndarray,
    sums: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Add each patch's noise where it came from, weighted by the inverse of the variance left in it."""
    members, columns = noise.shape
    for i, place in enumerate(places):
        left = every(0)
        for j in range(i * members, (i + 1) * members, WIDTH):
            kept = load(identity, j) - load(n, j)
            left += kept * kept
        weight = np.float32(1) / total(left)
        weights[place] += weight
        for r, row in enumerate(rows):
            share = every(weight) * load(window, r * WIDTH)
            store(sums, place + row, load(sums, place + row) + share * load(noise, i * columns + r * width))
