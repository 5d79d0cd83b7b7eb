"""Minimises a penalty on the gradient plus ½∫(u − f)², by steps on u and on a flux p in turn.

One iteration is

    p ← (p + τ∇u) / (1 + τ · slope / weight)
    u ← u + θ · (f − u + div p)

At rest, u − f = div(weight · ∇u / slope). That is the minimum of total variation where slope = √(|∇u|² + ε²),
and of Tikhonov's penalty where slope = 1. ∇ takes forward differences, and nothing flows across the image's
border or into a missing pixel.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine import Tile, inline, kernel, scratch_rows, span
from ...engine.compiling.arithmetic import or_zero
from ...engine.compiling.lanes import WIDTH, load, one_back, root, store

# So many iterations follow each other through the rows, a row apart, while those rows are in cache.
_IN_FLIGHT = 10
# With the steps of total variation, this is θ · (τ‖∇‖² + 2): four fifths of its stable limit.
_PRIMAL_STEP = 3.2


@dataclass(frozen=True)
class Problem:
    weight: float
    spacing: tuple[float, ...]
    quadratic: bool = False
    """Whether the penalty is Tikhonov's."""
    epsilon: float = 0.0
    joint: bool = False
    """Whether all channels share one slope."""

    def steps(self, iteration: int) -> tuple[float, float]:
        """τ and θ. They are stable while θ · (τ‖∇‖² + 2) < 4."""
        norm = sum(4 / h**2 for h in self.spacing)
        if self.quadratic:  # the pair at which the slowest frequency dies fastest
            tau = (2 + 2 * math.sqrt(1 + self.weight * norm)) / norm
            return tau, tau / (self.weight + tau)
        # As Zhu and Chan found, ever longer steps on p with ever shorter ones on u converge fastest.
        return (iteration + 2) / norm, _PRIMAL_STEP / (iteration + 4)

    def state_channels(self, channels: int) -> int:
        """How many channels hold f and p."""
        return channels * (1 + len(self.spacing))


def solve_round(tile: Tile, iterations: range, problem: Problem, channels: int, total: int) -> np.ndarray:
    """The kernel of a stencil whose halo is `len(iterations)`. All rounds but the last hand on f and p after u."""
    halo = len(iterations)
    if not halo:
        return tile.values
    inside, wanted = [], []
    # Forward differences have a direction, so the mirrored part of the halo would not act as a border does.
    for origin, length, extent in zip(tile.origin, tile.values.shape[1:], tile.extent, strict=True):
        before, length = min(halo, origin), length - 2 * halo
        inside.append(slice(halo - before, halo + min(length + halo, extent - origin)))
        wanted.append(slice(before, before + length))
    solver = Solver(problem, tile.values[(slice(None), *inside)], channels)
    solver.advance(iterations, wanted)
    return (solver.u if iterations.stop == total else solver.fields)[(slice(None), *wanted)]


class Solver:
    """u, f and p over a plane or volume. It starts from an image's channels, or from an earlier solver's `fields`."""

    def __init__(self, problem: Problem, values: np.ndarray, channels: int) -> None:
        self._problem, self._channels = problem, channels
        *outer, width = values.shape[1:]
        count = channels + problem.state_channels(channels)
        # A rim of missing pixels spares the kernel any test for borders. A plane is a stack of single rows.
        shape = (*(length + 2 for length in outer), count)
        rows = scratch_rows(math.prod(shape), width + 1, np.empty(0, values.dtype))
        self._rows = rows.reshape(shape[0], -1, count, rows.shape[1])
        padded = np.moveaxis(rows.reshape(*shape, -1), -2, 0)
        rims: list[Any] = [np.s_[..., width:], np.s_[:, :: outer[0] + 1], np.s_[..., :: outer[-1] + 1, :]]
        for rim in rims:
            padded[rim][:channels], padded[rim][channels:] = np.nan, 0

        self.fields = padded[(slice(None), *[slice(1, -1)] * len(outer), slice(width))]
        self.u, self.f, flux = np.split(self.fields, [channels, 2 * channels])
        if len(values) == channels:
            self.u[...], self.f[...], flux[...] = values, values, 0
        else:
            self.fields[...] = values
            np.copyto(flux, 0, where=np.isnan(flux))

    def advance(self, iterations: range, wanted: list[slice] | None = None) -> None:
        """Run those iterations. Afterwards the fields are right in the `wanted` region, by default everywhere."""
        problem, lengths, real = self._problem, self.u.shape[1:], self.u.dtype
        wanted = wanted or [slice(0, length) for length in lengths]
        # Each iteration covers what the remaining ones still need.
        remaining = np.arange(len(iterations))[::-1, np.newaxis]
        starts = np.maximum(np.array([part.start for part in wanted]) - remaining - 1, 0)
        stops = np.minimum(np.array([part.stop for part in wanted]) + remaining, lengths)
        bounds = np.stack([starts, stops], -1)
        bounds[:, :-1] += 1
        bounds[:, -1] = (bounds[:, -1] + [0, WIDTH - 1]) // WIDTH * WIDTH  # whole lanes

        largest = float(np.finfo(real).max)
        steps = [(tau, theta, min(tau / problem.weight, largest)) for tau, theta in map(problem.steps, iterations)]
        # slope² = gain · |∇u|² + floor
        slope = (0, 1) if problem.quadratic else (1, min(problem.epsilon * problem.epsilon, largest))
        rates = [h**-2 for h in problem.spacing]
        group = self._channels if problem.joint else 1
        _iterate(self._rows, bounds, np.array(steps, real), np.array(slope, real), np.array(rates, real), group)


@kernel
def _iterate(
    rows: np.ndarray, bounds: np.ndarray, steps: np.ndarray, slope: np.ndarray, rates: np.ndarray, group: int
) -> None:
    """Update `rows`, which is (layer, y, field, x), in place. A flux is stored divided by its pixel size."""
    _, height, fields, width = rows.shape
    ndim, flat = len(rates), rows.reshape(-1)
    channels = fields // (2 + ndim)
    strides = np.empty(ndim, np.int64)
    strides[0], strides[1], strides[-1] = height * fields * width, fields * width, 1
    scratch = scratch_rows(1, width, flat)[0]
    for first in range(0, len(steps), _IN_FLIGHT):
        for front in range(len(rows) + _IN_FLIGHT):
            for k in range(first, min(first + _IN_FLIGHT, len(steps))):
                layer = front - (k - first)
                if layer < bounds[k, 0, 0] or layer >= bounds[k, 0, 1]:
                    continue
                left, length = bounds[k, -1, 0], bounds[k, -1, 1] - bounds[k, -1, 0]
                tau, theta, damping = steps[k, 0], steps[k, 1], steps[k, 2]
                for y in range(bounds[k, 1, 0], bounds[k, 1, 1]) if ndim == 3 else range(1):
                    row = (layer * height + y) * fields * width + left
                    if group == 1 and ndim == 2:
                        for channel in range(channels):
                            u, p = row + channel * width, row + 2 * (channels + channel) * width
                            f = u + channels * width
                            _step_in_plane(flat, u, f, p, width, length, strides[0], rates, slope, steps[k], scratch)
                        continue
                    for channel in range(0, channels, group):
                        u, p = row + channel * width, row + (2 * channels + channel * ndim) * width
                        _flow(flat, u, p, width, length, strides, rates, slope, tau, damping, group, scratch)
                    for channel in range(channels):
                        u, p = row + channel * width, row + (2 * channels + channel * ndim) * width
                        _relax(flat, u, u + channels * width, p, width, length, strides, theta)


@inline
def _flow(
    flat: np.ndarray,
    u: int,
    p: int,
    width: int,
    length: int,
    strides: np.ndarray,
    rates: np.ndarray,
    slope: np.ndarray,
    tau: Any,
    damping: Any,
    group: int,
    scratch: np.ndarray,
) -> None:
    """The step on p, for one row of a group of channels. `u` and `p` are where their rows start in `flat`."""
    one, gain, floor, ndim = type(tau)(1), slope[0], slope[1], len(rates)
    for x in span(length):
        scratch[x] = 0
    for channel in range(group):
        for axis in range(ndim):
            here, ahead = flat[u + channel * width :], flat[u + channel * width + strides[axis] :]
            flux, rate = flat[p + (channel * ndim + axis) * width :], rates[axis]
            for x in span(length):
                difference = or_zero(ahead[x] - here[x])
                flux[x] += tau * (rate * difference)
                scratch[x] += difference * (rate * difference)
    for x in span(length):
        scratch[x] = one / (one + damping * np.sqrt(gain * scratch[x] + floor))
    for field in range(group * ndim):
        flux = flat[p + field * width :]
        for x in span(length):
            flux[x] *= scratch[x]


@inline
def _step_in_plane(
    flat: np.ndarray,
    u: int,
    f: int,
    p: int,
    width: int,
    length: int,
    stride: int,
    rates: np.ndarray,
    slope: np.ndarray,
    steps: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """`_flow` and `_relax` for one channel of a plane. In one loop, the division would wait for the root."""
    tau, theta, damping, floor = steps[0], steps[1], steps[2], slope[1]
    tau_y, tau_x, gain_y, gain_x = tau * rates[0], tau * rates[1], slope[0] * rates[0], slope[0] * rates[1]
    for x in range(0, length, WIDTH):
        here = load(flat, u + x)
        dy, dx = or_zero(load(flat, u + stride + x) - here), or_zero(load(flat, u + 1 + x) - here)
        store(slopes, x, root(gain_y * dy * dy + (gain_x * dx * dx + floor)))
        store(flat, p + x, load(flat, p + x) + tau_y * dy)
        store(flat, p + width + x, load(flat, p + width + x) + tau_x * dx)
    east = load(flat, p + width - WIDTH)
    for x in range(0, length, WIDTH):
        here, kept, before = load(flat, u + x), 1 / (1 + damping * load(slopes, x)), east
        south, east = load(flat, p + x) * kept, load(flat, p + width + x) * kept
        north, west = load(flat, p - stride + x), one_back(before, east)
        store(flat, p + x, south)
        store(flat, p + width + x, east)
        store(flat, u + x, here + theta * ((load(flat, f + x) - here) + (south - north) + (east - west)))


@inline
def _relax(flat: np.ndarray, u: int, f: int, p: int, width: int, length: int, strides: np.ndarray, theta: Any) -> None:
    """The step on u, for one row of one channel."""
    last = p + (len(strides) - 1) * width
    values, given = flat[u:], flat[f:]
    ahead, behind, east, west = flat[p:], flat[p - strides[0] :], flat[last:], flat[last - 1 :]
    if len(strides) == 2:
        for x in span(length):
            values[x] += theta * ((given[x] - values[x]) + (ahead[x] - behind[x]) + (east[x] - west[x]))
    else:
        south, north = flat[p + width :], flat[p + width - strides[1] :]
        for x in span(length):
            divergence = (ahead[x] - behind[x]) + (south[x] - north[x]) + (east[x] - west[x])
            values[x] += theta * ((given[x] - values[x]) + divergence)
