"""Broad bars that drift through a movie, as mains hum draws them: waves with one phase in each frame.

A frame's scene has much at such low frequencies, so unlike fine pickup they cannot be measured around each pixel.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np


def basis(frequencies: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return a constant, the cosines and the sines of (wave, [y, x]) at those positions, as (term, y, x)."""
    along_y, along_x = (
        np.exp(2j * np.pi * np.outer(f, at)) for f, at in zip(frequencies.T, (rows, columns), strict=True)
    )
    waves = along_y[:, :, np.newaxis] * along_x[:, np.newaxis]
    return np.concatenate([np.ones((1, len(rows), len(columns))), waves.real, waves.imag])


def as_complex(terms: np.ndarray) -> np.ndarray:
    """Return the amplitude a of each wave Re(a · exp(2πi f·x)), from the factors on `basis` along the last axis."""
    cosines, sines = np.split(terms[..., 1:], 2, -1)
    return cosines - 1j * sines


class Cells(NamedTuple):
    """The totals of a part of a frame, in square cells whose grid starts where the frame does."""

    sums: np.ndarray
    counts: np.ndarray
    start: tuple[int, ...]
    """This is the part's first cell."""

    @classmethod
    def of(cls, values: np.ndarray, origin: tuple[int, ...], step: int) -> "Cells":
        """Bin ([channel,] y, x), with all channels together."""
        values = values.reshape(-1, *values.shape[-2:])
        margins = [(at % step, -(at + length) % step) for at, length in zip(origin, values.shape[1:], strict=True)]
        values = np.pad(values, [(0, 0), *margins], constant_values=np.nan)
        known = np.isfinite(values)
        sums, counts = (
            each.reshape(len(values), -1, step, values.shape[2])
            .sum((0, 2), float)
            .reshape(-1, values.shape[2] // step, step)
            .sum(2)
            for each in (np.where(known, values, 0), known)
        )
        return cls(sums, counts, tuple(at // step for at in origin))

    @classmethod
    def joined(cls, parts: Sequence["Cells"], shape: tuple[int, ...]) -> "Cells":
        whole = cls(np.zeros(shape), np.zeros(shape), (0, 0))
        for part in parts:
            whole.sums[part.box] += part.sums
            whole.counts[part.box] += part.counts
        return whole

    @property
    def box(self) -> tuple[slice, ...]:
        return tuple(slice(at, at + length) for at, length in zip(self.start, self.sums.shape, strict=True))

    @property
    def means(self) -> np.ndarray:
        """A cell that lacks half its pixels is missing, since the rest may lie to one side."""
        return np.where(2 * self.counts > self.counts.max(), self.sums / np.maximum(self.counts, 1), np.nan)


@dataclass(frozen=True)
class Bars:
    frequencies: np.ndarray
    """These are in cycles a pixel, as (wave, [y, x])."""
    scene: np.ndarray
    """This is a usual frame without the bars, binned into cells of `step` pixels."""
    step: int
    amplitudes: np.ndarray | None = None
    """These are complex, as (plane, wave)."""
    plane: int | None = None
    """The bars are removed from the plane of this number. A window of the sample has none, and is fitted by itself."""

    name = "pickup"
    halo = (0, 0)

    def in_plane(self, plane: int) -> "Bars":
        return replace(self, plane=plane)

    def removed(self, plane: np.ndarray, origin: tuple[int, ...]) -> np.ndarray:
        if self.amplitudes is None or self.plane is None:
            amplitudes = as_complex(self.solved(self.equations(plane, origin)))
        else:
            amplitudes = self.amplitudes[self.plane]
        places = (at + np.arange(length) for at, length in zip(origin, plane.shape, strict=True))
        return plane - self._waves(amplitudes, *places).astype(plane.dtype)

    def _waves(self, amplitudes: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Add them up by plain products, which round the same way wherever a pixel lies in its tile."""
        out = np.zeros((len(rows), len(columns)))
        # Amplitudes are measured in cells, whose phase is that of their middle, and which flatten a wave somewhat.
        middle, kept = (self.step - 1) / 2, (np.sinc(self.frequencies * self.step) / np.sinc(self.frequencies)).prod(1)
        for amplitude, (along_y, along_x) in zip(amplitudes / kept, 2j * np.pi * self.frequencies, strict=True):
            down, across = amplitude * np.exp(along_y * (rows - middle)), np.exp(along_x * (columns - middle))
            out += np.outer(down.real, across.real) - np.outer(down.imag, across.imag)
        return out

    def in_cells(self, amplitudes: np.ndarray) -> np.ndarray:
        """Return waves of these amplitudes as the binned frame shows them."""
        terms = basis(self.frequencies * self.step, *map(np.arange, self.scene.shape))[1:]
        return np.tensordot(np.concatenate([amplitudes.real, -amplitudes.imag]), terms, 1)

    def equations(self, values: np.ndarray, origin: tuple[int, ...]) -> np.ndarray:
        """Return the normal equations of the waves in a part of a frame. Those of all its parts add up."""
        cells = Cells.of(values, origin, self.step)
        off = cells.sums / np.maximum(cells.counts, 1) - self.scene[cells.box]
        terms = basis(self.frequencies * self.step, *(np.arange(part.start, part.stop) for part in cells.box))
        design = np.concatenate([terms, np.nan_to_num(off)[np.newaxis]]).reshape(len(terms) + 1, -1)
        return design[:-1] * np.where(np.isnan(off), 0, cells.counts).ravel() @ design.T

    @staticmethod
    def solved(equations: np.ndarray) -> np.ndarray:
        return np.linalg.lstsq(equations[:, :-1], equations[:, -1], 1e-6)[0]
