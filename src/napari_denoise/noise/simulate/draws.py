"""Random numbers that depend only on the seed, plane, channel and position, and so not on the tiling.

Those are hashed into one 64-bit state for each value. Each draw advances the states, as SplitMix64 does.
NumPy's samplers draw from one stream, in which a value depends on all before it, so they cannot serve.
The constants of the rejection methods are those of their papers.
"""

import math
from typing import Any

import numpy as np

from ...engine import Tile, inline, kernel, span
from ...engine.compiling.arithmetic import decay, logarithm
from ...engine.compiling.lanes import WIDTH, as_bits, choose, floor, larger, like, load, root, smaller, store

_STEP = np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's increment; the constants of `_mix` are its own too
# Beyond this mean a Poisson count is Gaussian to within rounding, and its log-probability loses its digits.
_HUGE_COUNT = 1e10
_LOG_ROOT_OF_TAU = math.log(math.tau) / 2
_FEW = 10  # the mean below which the cumulative distribution is inverted
_BATCH = 1024  # values that are drawn together
_NO_CHANCE = 1e-17  # below the rounding of a uniform draw


class Draws:
    """Successive independent draws for each value of a (channel, y, x) tile, and of a margin around it."""

    def __init__(self, tile: Tile, seed: int, margin: int = 0) -> None:
        channels, height, width = tile.values.shape
        self._shape = (channels, height + 2 * margin, width + 2 * margin)
        self._states = _states(seed, tile.plane, tile.origin[0] - margin, tile.origin[1] - margin, *self._shape)

    def uniform(self) -> np.ndarray:
        """Strictly between 0 and 1."""
        return _uniforms(self._states).reshape(self._shape)

    def exponential(self) -> np.ndarray:
        _negate_logarithms((values := self.uniform()).reshape(-1))
        return values

    def normal(self) -> np.ndarray:
        # Box and Muller. The angle needs no more than single precision, where the cosine is far quicker.
        radii, angles = np.empty(self._shape), np.empty(self._shape, np.float32)
        _polar(self._states, radii.reshape(-1), angles.reshape(-1))
        return np.multiply(radii, np.cos(angles, out=angles), out=radii)

    def gamma(self, shape: float) -> np.ndarray:
        """With scale 1."""
        if shape < 1:
            return self.gamma(shape + 1) * self.uniform() ** (1 / shape)
        return self.exponential() if shape == 1 else _gammas(self._states, shape).reshape(self._shape)

    def poisson(self, means: np.ndarray) -> np.ndarray:
        """0 where the mean is missing or negative."""
        out = np.empty(self._shape)
        _poissons(self._states, means.ravel(), np.empty(_BATCH, np.int64), np.ones(3 * _BATCH), out.reshape(-1))
        return out


@inline
def _mix(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def _keyed(state: np.uint64, key: int) -> np.uint64:
    return _mix(state + _STEP * np.uint64(key + 1))


@kernel
def _states(seed: int, plane: int, top: int, left: int, channels: int, height: int, width: int) -> np.ndarray:
    states = np.empty(channels * height * width, np.uint64)
    of_plane = _keyed(_keyed(_STEP, seed), plane)
    for line in range(channels * height):
        of_row = _keyed(_keyed(of_plane, line // height), top + line % height)
        for x in range(width):
            states[line * width + x] = _keyed(of_row, left + x)
    return states


@inline
def _uniform(states: np.ndarray, at: int) -> float:
    states[at] += _STEP
    return (np.int64(_mix(states[at]) >> np.uint64(12)) + 0.5) * 2.0**-52


@inline
def _normal(states: np.ndarray, at: int) -> float:
    return math.sqrt(-2 * math.log(_uniform(states, at))) * math.cos(2 * math.pi * _uniform(states, at))


@kernel
def _uniforms(states: np.ndarray) -> np.ndarray:
    out = np.empty(len(states))
    for at in span(len(states)):
        out[at] = _uniform(states, at)
    return out


@kernel
def _negate_logarithms(values: np.ndarray) -> None:
    for at in span(len(values)):
        values[at] = -logarithm(values[at])


@kernel
def _polar(states: np.ndarray, radii: np.ndarray, angles: np.ndarray) -> None:
    for at in span(len(states)):
        radii[at] = root(-2 * logarithm(_uniform(states, at)))
        angles[at] = 2 * math.pi * _uniform(states, at)


@kernel
def _gammas(states: np.ndarray, shape: float) -> np.ndarray:
    """Marsaglia and Tsang's rejection method, for a shape of at least 1."""
    out = np.empty(len(states))
    d = shape - 1 / 3
    c = 1 / math.sqrt(9 * d)
    for at in span(len(states)):
        while True:
            x, u = _normal(states, at), _uniform(states, at)
            v = (1 + c * x) ** 3
            if v > 0 and (u < 1 - 0.0331 * x**4 or math.log(u) < x * x / 2 + d * (1 - v + math.log(v))):
                out[at] = d * v
                break
    return out


@kernel
def _poissons(states: np.ndarray, means: np.ndarray, places: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    """The values of a batch that need one method, or another try, are gathered so that lanes can take them."""
    for start in range(0, len(states), _BATCH):
        for is_many in (False, True):
            count = 0
            for at in range(start, smaller(start + _BATCH, len(states))):
                mean, places[count] = means[at], at
                count += (mean > 0) & (mean <= _HUGE_COUNT) & ((mean >= _FEW) == is_many)
                if not is_many:
                    out[at] = np.rint(mean + math.sqrt(mean) * _normal(states, at)) if mean > _HUGE_COUNT else 0
            while count:
                for i in span(count):
                    work[i], work[_BATCH + np.int64(i)] = means[places[i]], _uniform(states, places[i])
                for i in span(count if is_many else 0):
                    work[2 * _BATCH + np.int64(i)] = _uniform(states, places[i])
                for lane in range(0, count, WIDTH):
                    own, u, v = load(work, lane), load(work, _BATCH + lane), load(work, 2 * _BATCH + lane)
                    store(work, lane, _tried(own, u - 0.5, v) if is_many else _inverted(own, u))
                waiting = 0
                for i in span(count):
                    out[places[i]], places[waiting] = work[i], places[i]
                    waiting += work[i] < 0
                count = waiting


@inline
def _inverted(mean: Any, u: Any) -> Any:
    """Where the cumulative distribution reaches u."""
    mean = smaller(larger(mean, 0), _FEW)  # the last lanes may hold anything
    chance, count, step = decay(mean), like(mean, 0), 0
    rest = u - chance
    while True:
        goes_on, step = (rest > 0) & (chance > _NO_CHANCE), step + 1
        if not as_bits(goes_on):
            return count
        count, chance = choose(goes_on, like(mean, step), count), chance * (mean * (1 / step))
        rest -= chance


@inline
def _tried(mean: Any, u: Any, v: Any) -> Any:
    """One try of Hörmann's transformed rejection: a count, or a negative number."""
    b = 0.931 + 2.53 * root(mean)
    a, edge = 0.02483 * b - 0.059, 0.5 - abs(u)
    per_edge = 1 / edge
    count = floor((2 * a * per_edge + b) * u + mean + 0.43)
    is_sure = (edge >= 0.07) & ((0.9277 - v) * (b - 2) >= 3.6224)
    # log count! is Stirling's series at count + 9, less the logarithm of the eight factors that this adds.
    z, factors = count + 9, (b - 3.4) * (a * per_edge * per_edge + b)
    for k in range(1, 9):
        factors *= count + k
    per_z = 1 / z
    square = per_z * per_z
    series = per_z * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square * (1 / 1680))))
    log_factorial = (z - 0.5) * logarithm(z) - z + _LOG_ROOT_OF_TAU + series
    height = v * (1.1239 * (b - 3.4) + 1.1328) / factors
    is_under = logarithm(height) <= count * logarithm(mean) - mean - log_factorial
    return choose(is_sure | is_under, count, -1)
