"""Where a layer lies in the world, to put another exactly on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Placement:
    scale: tuple[float, ...]
    translate: tuple[float, ...]
    rotate: np.ndarray
    shear: np.ndarray
    affine: np.ndarray
    units: tuple[Any, ...]
    axis_labels: tuple[str, ...]

    @classmethod
    def of(cls, layer: Any) -> "Placement":
        shear = np.array(layer.shear)
        if shear.ndim == 1:
            upper, shear = shear, np.eye(layer.ndim)
            shear[np.triu_indices(layer.ndim, 1)] = upper
        rotate, affine = np.array(layer.rotate), np.array(layer.affine.affine_matrix)
        return cls(tuple(layer.scale), tuple(layer.translate), rotate, shear, affine, layer.units, layer.axis_labels)

    def shifted(self, start: Sequence[float]) -> "Placement":
        """Place a crop that starts at that pixel."""
        offset = self.rotate @ self.shear @ np.multiply(self.scale, start)
        return replace(self, translate=tuple(np.add(self.translate, offset).tolist()))

    def coarser(self, factors: Sequence[int]) -> "Placement":
        """Place pixels that each cover that many along each axis."""
        steps = np.array(factors)
        return replace(self.shifted(((steps - 1) / 2).tolist()), scale=tuple((steps * self.scale).tolist()))

    def keywords(self, ndim: int) -> dict[str, Any]:
        """Return keywords for a layer with the last `ndim` of these axes, after new ones if there are too few."""
        new = ndim - len(self.scale)
        return {
            "scale": ((1.0,) * new + self.scale)[-ndim:],
            "translate": ((0.0,) * new + self.translate)[-ndim:],
            "rotate": _corner(self.rotate, ndim),
            "shear": _corner(self.shear, ndim),
            "affine": _corner(self.affine, ndim + 1),
            "units": (("pixel",) * new + tuple(self.units))[-ndim:],
            "axis_labels": (tuple(str(axis - ndim) for axis in range(new)) + tuple(self.axis_labels))[-ndim:],
        }


def _corner(matrix: np.ndarray, size: int) -> np.ndarray:
    out, shared = np.eye(size), min(size, len(matrix))
    out[-shared:, -shared:] = matrix[-shared:, -shared:]
    return out
