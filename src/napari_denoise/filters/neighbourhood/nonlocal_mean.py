"""The mean of a pixel's neighbours, weighted by their distance and by the distance between their patches.

With patches of one pixel it is the bilateral filter.

A weight is computed once and serves both pixels of its pair. Offsets go three at a time, side by side along x,
so that they share loads and stores. Each patch distance is summed afresh: no rounding travels along a row.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...engine import Tile, inline, kernel, scratch_rows, span
from ...engine.compiling.arithmetic import Masked, counted, power_or_zero, present
from ...engine.compiling.lanes import WIDTH, larger, like, load, one_back, smaller, store
from ...engine.compiling.rows import whole_lanes
from ...engine.stencil import without_halo

# Strips this narrow keep the rows in use in the first-level cache: those of two patches, or just two.
_STRIP_FOR_PATCHES, _STRIP_FOR_VALUES = 352, 1024
_PITCH = 1200  # of the work rows. One holds a strip and its halo.
# Three hold a triple's sums of squares, and then its weights; three more count their valid terms.
# Six more do the same for the next row of the image.
_SECOND, _THIRD, _COUNTS, _NEXT = _PITCH, 2 * _PITCH, 3 * _PITCH, 6 * _PITCH
_AS_POWER = -1 / math.log(2)  # turns a cost into the power of two that is its weight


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
        step = whole_lanes(-(-out.shape[-1] // -(-out.shape[-1] // widest)))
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
    margin, width = whole_lanes(halo + 2), values.shape[-1] - 2 * halo
    # Rows are taken in twos, so there is a spare one before the first, and two after the last.
    memory = scratch_rows(len(values) * inner.size + 3, width + 2 * margin + 2 * WIDTH, values)
    memory[:, : margin - halo] = memory[:, margin + width + halo :] = memory[0] = memory[-2:] = 0
    rows = memory[1:-2]
    rows.reshape(*values.shape[:-1], -1)[..., margin - halo : margin + width + halo] = values

    *patch_outer, patch_x = weighting.patch_radii
    patch_rows = np.indices([len(values), *(2 * r + 1 for r in patch_outer)]).reshape(values.ndim - 1, -1).T
    taps = (patch_rows - (0, *patch_outer)) @ (inner.size, *inner.strides) * rows.shape[1] - patch_x
    taps = taps.reshape(-1, 2 * patch_outer[-1] + 1)
    patch = (taps[:, 0].copy(), taps[:, 1:].flatten(), taps[:, -1] + rows.shape[1], 2 * patch_x + 1)
    is_single = taps.size == 1 and not (patch_x or weighting.noise_bias)
    offsets, spatial_cost = _triples(weighting.spatial_cost)
    steps = np.stack([offsets[:, :-1] @ inner.strides, offsets[:, -1]], axis=1)

    real = values.dtype.type
    masked = None if complete or not np.isnan(values).any() else True
    scale = min(1 / weighting.h / weighting.h, float(np.finfo(real).max) / 2) / (1 if masked else taps.size * patch[-1])
    curve, far = (real(_AS_POWER * scale), real(_AS_POWER * weighting.noise_bias)), real(_AS_POWER) * spatial_cost
    sums = scratch_rows(2 * (steps[:, 0].max(initial=0) + 2) * len(out), rows.shape[1], values)
    work = scratch_rows(12, _PITCH, values)
    sums[:] = work[:] = 0
    layout, target = (margin, width, at), out.reshape(len(out), -1, out.shape[-1])
    _filter_rows(
        rows, inner.ravel(), layout, None if is_single else patch, steps, far, curve, masked, sums, work, target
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


@kernel
def _filter_rows(
    rows: np.ndarray,
    inner: np.ndarray,
    layout: tuple[int, int, int],
    patch: tuple[np.ndarray, np.ndarray, np.ndarray, int] | None,
    steps: np.ndarray,
    far: np.ndarray,
    curve: tuple[Any, Any],
    masked: Masked,
    sums: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Each pair of pixels is weighed once, for both. The sums of the rows that still get pairs go round in `sums`.

    `inner` marks the rows of `out`. `patch` leads from a pixel to those rows of its patch that are its own, that it
    shares with the pixel below, and that are that one's alone, and says how long they are; `None` for a single value.
    """
    (margin, width, at), (scale, noise_bias) = layout, curve
    channels, height, stride = len(out), len(inner), rows.shape[1]
    ring, done, start = len(sums) // (2 * channels), 0, margin + WIDTH
    for top in range(0, height, 2):
        for k in span(len(steps)):
            dy, dx, is_summed = steps[k, 0], steps[k, 1], False
            lead, powers = larger(dx + 2, 0), (far[k, 0], far[k, 1], far[k, 2])
            pairs, apart = width + lead + larger(-dx, 0), dy * stride + dx
            for y in range(top, smaller(top + 2, height - dy)):
                if not (inner[y] or inner[y + dy]):
                    continue
                here, first = y * stride + margin, (y - top) * _NEXT
                near, beyond = (2 * channels * stride * (y % ring), 2 * channels * stride * ((y + dy) % ring))
                if patch is None:
                    back = (lead + WIDTH - 1) & -WIDTH  # so that the row's own values and sums lie on cache lines
                    slots = (near + start - back, beyond + start - back + dx)
                    run = (here - back, apart, pairs + back - lead)
                    if powers[1] > -np.inf:
                        _pair_values(rows, run, (scale, powers[0], powers[1], powers[2]), sums, slots, masked)
                    else:
                        _pair_values(rows, run, (scale, powers[0], None, None), sums, slots, masked)
                else:
                    if not is_summed:
                        _sum_squares(rows, top * stride + margin - lead, apart, patch, pairs, masked, work)
                    is_summed = True
                    _weigh_patches(work, first, patch[3], pairs, scale, noise_bias, powers, masked)
                    for c in range(channels):
                        own, slot = here + c * height * stride, start + 2 * c * stride
                        if inner[y]:
                            _add(rows, own, own + apart, work, first + lead, _PITCH, sums, near + slot, width, masked)
                        if inner[y + dy]:
                            own, other, back = own + dy * stride, own - dx - 2, first + lead - dx + _THIRD - 2
                            _add(rows, own, other, work, back, 1 - _PITCH, sums, beyond + slot, width, masked)
        for y in range(top, smaller(top + 2, height)):
            for c in range(channels):
                slot = 2 * (y % ring * channels + c)
                if inner[y]:
                    row, centre = out[c, done, at:], rows[c * height + y, margin:]
                    change, total = sums[slot, start:], sums[slot + 1, start:]
                    for x in span(width):
                        row[x] = centre[x] + change[x] / (total[x] + np.float32(1))
                for x in range(0, 2 * stride, WIDTH):
                    store(sums, slot * stride + x, 0)
            done += inner[y]


@inline
def _differences(rows: np.ndarray, here: int, there: int) -> tuple[Any, Any, Any]:
    own = load(rows, here)
    return load(rows, there) - own, load(rows, there + 1) - own, load(rows, there + 2) - own


@inline
def _pair_values(
    rows: np.ndarray, run: tuple[int, int, int], curve: Any, sums: np.ndarray, slots: tuple[int, int], masked: Masked
) -> None:
    """Weigh single values, and add them for both pixels of each pair while the weights are still in registers."""
    (here, apart, length), (scale, first, second, third) = run, curve
    c1 = c2 = t1 = t2 = like(rows, 0)
    for x in range(0, length, WIDTH):
        d0, d1, d2 = _differences(rows, here + x, here + apart + x)
        (w0, p0), (w1, p1) = _weighed(d0, scale, first, masked), _weighed(d1, scale, second, masked)
        w2, p2 = _weighed(d2, scale, third, masked)
        _increase(sums, slots[0] + x, p0 + p1 + p2, w0 + w1 + w2)
        # Each neighbour lies one place to the right of the one before, so its share is moved there.
        p1, w1 = p1 + one_back(c2, p2), w1 + one_back(t2, w2)
        _increase(sums, slots[1] + x, -p0 - one_back(c1, p1), w0 + one_back(t1, w1))
        c1, c2, t1, t2 = p1, p2, w1, w2


@inline
def _weighed(difference: Any, scale: Any, far: Any, masked: Masked) -> tuple[Any, Any]:
    """A neighbour's weight, and its difference times that. `None` spares the work for one that has no weight."""
    if far is None:
        return like(difference, 0), like(difference, 0)
    weight = power_or_zero(difference * difference * scale + far)
    return weight, weight * present(difference, masked)


@inline
def _increase(sums: np.ndarray, at: int, change: Any, total: Any) -> None:
    store(sums, at, load(sums, at) + change)
    store(sums, at + sums.shape[1], load(sums, at + sums.shape[1]) + total)


@inline
def _sum_squares(
    rows: np.ndarray, here: int, apart: int, patch: Any, length: int, masked: Masked, work: np.ndarray
) -> None:
    """Down each column of the patches of two rows."""
    upper, shared, lower, side = patch
    zero = like(rows, 0)
    for x in range(0, length + side - 1, WIDTH):
        common = _with_squares((zero, zero, zero, zero, zero, zero), rows, here + x, apart, shared, masked)
        _store_sums(work, x, _with_squares(common, rows, here + x, apart, upper, masked), masked)
        _store_sums(work, x + _NEXT, _with_squares(common, rows, here + x, apart, lower, masked), masked)


@inline
def _with_squares(sums: Any, rows: np.ndarray, here: int, apart: int, taps: np.ndarray, masked: Masked) -> Any:
    s0, s1, s2, n0, n1, n2 = sums
    for t in span(len(taps)):
        d0, d1, d2 = _differences(rows, here + taps[t], here + apart + taps[t])
        n0, n1, n2 = n0 + counted(d0, masked), n1 + counted(d1, masked), n2 + counted(d2, masked)
        d0, d1, d2 = present(d0, masked), present(d1, masked), present(d2, masked)
        s0, s1, s2 = s0 + d0 * d0, s1 + d1 * d1, s2 + d2 * d2
    return s0, s1, s2, n0, n1, n2


@inline
def _store_sums(work: np.ndarray, x: int, sums: Any, masked: Masked) -> None:
    _store_three(work, x, sums[0], sums[1], sums[2])
    if masked is not None:
        _store_three(work, x + _COUNTS, sums[3], sums[4], sums[5])


@inline
def _store_three(work: np.ndarray, x: int, first: Any, second: Any, third: Any) -> None:
    store(work, x, first)
    store(work, x + _SECOND, second)
    store(work, x + _THIRD, third)


@inline
def _across(work: np.ndarray, x: int, side: int) -> tuple[Any, Any, Any]:
    s0, s1, s2 = load(work, x), load(work, x + _SECOND), load(work, x + _THIRD)
    for at in range(x + 1, x + side):
        s0, s1, s2 = s0 + load(work, at), s1 + load(work, at + _SECOND), s2 + load(work, at + _THIRD)
    return s0, s1, s2


@inline
def _weigh_patches(
    work: np.ndarray, start: int, side: int, length: int, scale: Any, noise_bias: Any, far: Any, masked: Masked
) -> None:
    """Replace the sums of squares by the weights of the patches that start there."""
    for x in range(start, start + length, WIDTH):
        d0, d1, d2 = _across(work, x, side)
        if masked is not None:
            n0, n1, n2 = _across(work, x + _COUNTS, side)
            d0, d1, d2 = d0 / n0, d1 / n1, d2 / n2
        first, second = _weight(d0, scale, noise_bias, far[0]), _weight(d1, scale, noise_bias, far[1])
        _store_three(work, x, first, second, _weight(d2, scale, noise_bias, far[2]))


@inline
def _weight(distance: Any, scale: Any, noise_bias: Any, far: Any) -> Any:
    return power_or_zero(smaller(distance * scale + (far - noise_bias), far))


@inline
def _add(
    rows: np.ndarray,
    centre: int,
    neighbours: int,
    work: np.ndarray,
    first: int,
    step: int,
    sums: np.ndarray,
    slot: int,
    length: int,
    masked: Masked,
) -> None:
    """Add three neighbours that lie side by side. Their weights start at `first` in `work`, a step apart."""
    for x in range(0, length, WIDTH):
        d0, d1, d2 = _differences(rows, centre + x, neighbours + x)
        w0, w1, w2 = load(work, first + x), load(work, first + step + x), load(work, first + 2 * step + x)
        w0, w1, w2 = w0 * counted(d0, masked), w1 * counted(d1, masked), w2 * counted(d2, masked)
        change = w0 * present(d0, masked) + w1 * present(d1, masked) + w2 * present(d2, masked)
        _increase(sums, slot + x, change, w0 + w1 + w2)
