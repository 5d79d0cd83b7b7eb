"""The mean of a pixel's neighbours, weighted by their distance and by the distance between their patches.

With patches of one pixel it is the bilateral filter.

A weight is computed once and serves both pixels of its pair. Offsets go three at a time, side by side along x,
so that they share loads and stores. Each patch distance is summed afresh: no rounding travels along a row.
"""

from typing import Any, NamedTuple

import numpy as np

from ...engine import Tile, inline, kernel, scratch_rows, span
from ...engine.compiling.arithmetic import decay, or_zero, validity
from ...engine.stencil import without_halo

# Strips this narrow keep the rows in use in the first-level cache: those of two patches, or just two.
_STRIP_FOR_PATCHES, _STRIP_FOR_VALUES = 352, 1024
# The work rows lie a constant apart, so that LLVM need not check them for overlap. One holds a strip and its halo.
_PITCH = 1200
# Three hold a triple's sums of squares, and then its weights; three more count their valid terms; one is spare.
_ONE, _TWO, _SECOND, _THIRD, _COUNTS, _SPARE = map(np.uint64, (1, 2, _PITCH, 2 * _PITCH, 3 * _PITCH, 6 * _PITCH))


class NonlocalWeights(NamedTuple):
    """A neighbour weighs exp(−spatial_cost − max(0, D/h² − noise_bias)), and the centre 1.

    D, the patch distance, is the mean squared difference between the two patches, over all channels and
    the valid pairs of values.
    """

    spatial_cost: np.ndarray
    """For each offset of a window up to 255 wide, with the centre in the middle. Symmetric; infinite for no weight."""
    patch_radii: tuple[int, ...]
    """The radii of a patch, up to 15."""
    h: float
    """The filtering parameter of non-local means, in the image's units."""
    noise_bias: float = 0.0
    """What noise alone adds to D, in units of h²."""

    @property
    def reach(self) -> tuple[int, ...]:
        return tuple(
            length // 2 + radius for length, radius in zip(self.spatial_cost.shape, self.patch_radii, strict=True)
        )


def nonlocal_mean(tile: Tile, weighting: NonlocalWeights, iterations: int = 1) -> np.ndarray:
    """The kernel of a stencil whose halo is `weighting.reach` for each iteration. h must be above 0."""
    values, widest = tile.values, _STRIP_FOR_PATCHES if any(weighting.patch_radii) else _STRIP_FOR_VALUES
    for _ in range(iterations):
        out = np.empty(without_halo(values, weighting.reach).shape, values.dtype)
        halo = 2 * weighting.reach[-1]
        step = _whole_vectors(-(-out.shape[-1] // -(-out.shape[-1] // widest)))
        for x in range(0, out.shape[-1], step):
            _filter_strip(values[..., x : x + step + halo], tile.complete, weighting, out, x)
        values = out
    return values


def _filter_strip(values: np.ndarray, complete: bool, weighting: NonlocalWeights, out: np.ndarray, at: int) -> None:
    """Lay the strip out as rows, with channels and planes one after another, and fill `out` from column `at`."""
    *outer, halo = weighting.reach
    inner = np.zeros(values.shape[1:-1], bool)
    without_halo(inner, tuple(outer))[...] = True
    # Loops run on to the end of a vector, and triples to their third offset, so rows have room on both sides.
    margin, width = _whole_vectors(halo + 2), values.shape[-1] - 2 * halo
    rows = scratch_rows(len(values) * inner.size + 1, width + 2 * margin + 16, np.empty(0, values.dtype))
    rows[:, : margin - halo] = rows[:, margin + width + halo :] = rows[-1] = 0
    rows[:-1].reshape(*values.shape[:-1], -1)[..., margin - halo : margin + width + halo] = values

    *patch_outer, patch_x = weighting.patch_radii
    patch_rows = np.indices([len(values), *(2 * r + 1 for r in patch_outer)]).reshape(values.ndim - 1, -1).T
    taps = (patch_rows - (0, *patch_outer)) @ (inner.size, *inner.strides) * rows.shape[1] - patch_x
    offsets, spatial_cost = _triples(weighting.spatial_cost)
    steps = np.stack([offsets[:, :-1] @ inner.strides, offsets[:, -1]], axis=1)

    real = values.dtype.type
    scale = real(min(1 / weighting.h / weighting.h, float(np.finfo(real).max)))
    masked = None if complete or not np.isnan(values).any() else True
    layout = (margin, width, at, 2 * patch_x + 1)
    target = out.reshape(len(out), -1, out.shape[-1])
    _filter_rows(
        rows, inner.ravel(), layout, taps, steps, spatial_cost, scale, real(weighting.noise_bias), masked, target
    )


def _triples(spatial_cost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The forward offsets that have weight, in threes along x: the first offset of each, and their spatial_cost."""
    forward = spatial_cost.astype(np.float32)
    forward.reshape(-1)[: forward.size // 2 + 1] = np.inf
    rows = np.full((forward.size // forward.shape[-1], forward.shape[-1] + 2), np.inf, np.float32)
    rows[:, :-2] = forward.reshape(len(rows), -1)
    finite = np.isfinite(rows)
    row, x = np.nonzero(finite & (finite.cumsum(axis=1) % 3 == 1))
    offsets = np.stack([*np.unravel_index(row, forward.shape[:-1]), x], axis=1) - np.array(forward.shape) // 2
    return offsets, rows[row[:, np.newaxis], x[:, np.newaxis] + np.arange(3)]


@inline
def _whole_vectors(length: int) -> int:
    return (length + 15) // 16 * 16


@kernel
def _filter_rows(
    rows: np.ndarray,
    inner: np.ndarray,
    layout: tuple[int, int, int, int],
    taps: np.ndarray,
    steps: np.ndarray,
    spatial_cost: np.ndarray,
    scale: Any,
    noise_bias: Any,
    masked: bool | None,
    out: np.ndarray,
) -> None:
    """`inner` marks the rows of `out`; `taps` lead from a pixel to the start of each row of its patch.

    A ring holds the sums of the rows that are yet to come. `None` has a type of its own, so whether the
    strip is `masked` is settled when compiling.
    """
    margin, width, at, side = layout
    channels, height, stride = len(out), len(inner), rows.shape[1]
    flat, length = rows.ravel(), _whole_vectors(width)
    ring = steps[-1, 0] + 1 if len(steps) else 1
    sums = scratch_rows(2 * ring * channels, length, flat).ravel()  # weighted differences, then weights
    work = np.empty(7 * _PITCH, flat.dtype)
    sums[:] = 0
    work[:] = 0
    if masked is None:
        scale /= rows.dtype.type(len(taps) * side)
    done = 0
    for y in range(height):
        for k in range(len(steps)):
            other, dx = y + steps[k, 0], steps[k, 1]
            if other >= height or not (inner[y] or inner[other]):
                continue
            here, there, lead = y * stride + margin, other * stride + margin, max(dx + 2, 0)
            pairs = (width + lead + max(-dx, 0) + 7) // 8 * 8
            a, b = here - lead, there + dx - lead
            curve = scale, noise_bias, spatial_cost[k, 0], spatial_cost[k, 1], spatial_cost[k, 2]
            if len(taps) * side == 1 and noise_bias == 0:
                _weigh_values(flat, a, b, pairs, curve, work)
            else:
                t, columns = 0, (pairs + side + 6) // 8 * 8
                if masked is None:  # with counts, the longer loops are too large for LLVM to unroll
                    while t + 7 <= len(taps):
                        seven = taps[t], taps[t + 1], taps[t + 2], taps[t + 3], taps[t + 4], taps[t + 5], taps[t + 6]
                        t += _add_squares(flat, a, b, seven, t > 0, columns, masked, work)
                    while t + 3 <= len(taps):
                        t += _add_squares(flat, a, b, (taps[t], taps[t + 1], taps[t + 2]), t > 0, columns, masked, work)
                while t < len(taps):
                    t += _add_squares(flat, a, b, (taps[t],), t > 0, columns, masked, work)
                if side == 7:  # the usual patch is summed along x while the exponentials are computed
                    _weigh_sums(work, (0, 1, 2, 3, 4, 5, 6), pairs, curve, masked)
                else:
                    _sum_along(work, 3 if masked is None else 6, side, pairs)
                    _weigh_sums(work, (0,), pairs, curve, masked)
            back = lead - dx
            for c in range(channels):
                a, b = here + c * height * stride, there + c * height * stride
                if inner[y]:
                    weights = lead, lead + _PITCH, lead + 2 * _PITCH
                    _add(flat, a, b + dx, work, weights, sums, y % ring * channels + c, length, masked)
                if inner[other]:
                    weights = back + 2 * _PITCH - 2, back + _PITCH - 1, back
                    _add(flat, b, a - dx - 2, work, weights, sums, other % ring * channels + c, length, masked)
        if inner[y]:
            for c in range(channels):
                start = 2 * length * (y % ring * channels + c)
                row, centre = out[c, done, at:], rows[c * height + y, margin:]
                change, total = sums[start:], sums[start + length :]
                for x in span(width):
                    row[x] = centre[x] + change[x] / (total[x] + np.float32(1))
                for x in span(2 * length):
                    change[x] = 0
            done += 1


@kernel
def _add_squares(
    flat: np.ndarray,
    here: int,
    there: int,
    taps: tuple[int, ...],
    carry: bool,
    length: int,
    masked: bool | None,
    work: np.ndarray,
) -> int:
    """Sum the squared differences down some rows of the patch. A tuple's length is constant, so its loop unrolls."""
    zero = flat.dtype.type(0)
    for x in span(length):
        s0 = s1 = s2 = n0 = n1 = n2 = zero
        for t in range(len(taps)):
            own, b = flat[np.uint64(here + taps[t]) + x], np.uint64(there + taps[t]) + x
            d0, d1, d2 = flat[b] - own, flat[b + _ONE] - own, flat[b + _TWO] - own
            if masked is not None:
                n0, n1, n2 = n0 + validity(d0), n1 + validity(d1), n2 + validity(d2)
                d0, d1, d2 = or_zero(d0), or_zero(d1), or_zero(d2)
            s0, s1, s2 = s0 + d0 * d0, s1 + d1 * d1, s2 + d2 * d2
        _store(work, x, s0, s1, s2, carry)
        if masked is not None:
            _store(work, x + _COUNTS, n0, n1, n2, carry)
    return len(taps)


@inline
def _store(work: np.ndarray, x: Any, first: Any, second: Any, third: Any, carry: bool) -> None:
    a, b, c = work[x], work[x + _SECOND], work[x + _THIRD]
    work[x] = a + first if carry else first
    work[x + _SECOND] = b + second if carry else second
    work[x + _THIRD] = c + third if carry else third


@kernel
def _sum_along(work: np.ndarray, rows: int, side: int, length: int) -> None:
    """Replace each value by the sum of `side` values from there on, for an odd `side`."""
    for row in range(rows if side > 1 else 0):
        sums, beyond = work[row * _PITCH :], work[_SPARE:]
        for done in range(3, side, 2):
            rest = sums[done:]
            for x in span(length):
                beyond[x] += rest[x] + rest[x + _ONE]
        for x in span(length):
            sums[x] = sums[x] + sums[x + _ONE] + sums[x + _TWO] + beyond[x]
            beyond[x] = 0


@inline
def _weight(distance: Any, scale: Any, noise_bias: Any, spatial_cost: Any) -> Any:
    """Single precision is plenty for a weight, and its exponential vectorises."""
    cost = np.float32(distance * scale + (spatial_cost - noise_bias))
    return decay(cost if cost > spatial_cost else spatial_cost)


@kernel
def _weigh_values(flat: np.ndarray, here: int, there: int, length: int, curve: Any, work: np.ndarray) -> None:
    """The weights for patches of one value, which need no sums, where there is no noise_bias."""
    scale, _, far0, far1, far2 = curve
    own, others = flat[here:], flat[there:]
    for x in span(length):
        d0, d1, d2 = others[x] - own[x], others[x + _ONE] - own[x], others[x + _TWO] - own[x]
        work[x] = decay(np.float32(d0 * d0 * scale + far0))
        work[x + _SECOND] = decay(np.float32(d1 * d1 * scale + far1))
        work[x + _THIRD] = decay(np.float32(d2 * d2 * scale + far2))


@kernel
def _weigh_sums(work: np.ndarray, columns: tuple[int, ...], length: int, curve: Any, masked: bool | None) -> None:
    """Replace the sums of squares by the weights of the patches that have that many columns of them."""
    scale, noise_bias, far0, far1, far2 = curve
    for x in span(length):
        d0, d1, d2 = _across(work, x, columns)
        if masked is not None:
            n0, n1, n2 = _across(work, x + _COUNTS, columns)
            d0, d1, d2 = d0 / n0, d1 / n1, d2 / n2
        work[x] = _weight(d0, scale, noise_bias, far0)
        work[x + _SECOND] = _weight(d1, scale, noise_bias, far1)
        work[x + _THIRD] = _weight(d2, scale, noise_bias, far2)


@inline
def _across(work: np.ndarray, x: Any, columns: tuple[int, ...]) -> tuple[Any, Any, Any]:
    s0, s1, s2 = work[x], work[x + _SECOND], work[x + _THIRD]
    for column in range(1, len(columns)):
        at = x + np.uint64(column)
        s0, s1, s2 = s0 + work[at], s1 + work[at + _SECOND], s2 + work[at + _THIRD]
    return s0, s1, s2


@kernel
def _add(
    flat: np.ndarray,
    centre: int,
    neighbours: int,
    work: np.ndarray,
    weights: tuple[int, int, int],
    sums: np.ndarray,
    slot: int,
    length: int,
    masked: bool | None,
) -> None:
    """Add three neighbours that lie side by side, with the weights that start at those places in `work`."""
    own, others = flat[centre:], flat[neighbours:]
    first, second, third = work[weights[0] :], work[weights[1] :], work[weights[2] :]
    change, total = sums[2 * slot * length :], sums[(2 * slot + 1) * length :]
    for x in span(length):
        d0, d1, d2 = others[x] - own[x], others[x + _ONE] - own[x], others[x + _TWO] - own[x]
        w0, w1, w2 = first[x], second[x], third[x]
        if masked is not None:
            w0, w1, w2 = w0 * validity(d0), w1 * validity(d1), w2 * validity(d2)
            d0, d1, d2 = or_zero(d0), or_zero(d1), or_zero(d2)
        change[x] = change[x] + w0 * d0 + w1 * d1 + w2 * d2
        total[x] += w0 + w1 + w2
