"""How large an image's pixels are and where they lie, for measuring in the file's own units."""

import re
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np

from ...engine import Help, Off, Parser
from ...engine.declaring.parameters import Record, number_sequence, to_text


@dataclass(frozen=True)
class Geometry(Record):
    """An even grid. Points are rows of ([z,] y, x), in pixels from the centre of the first."""

    steps: tuple[float, ...]
    """The steps along the last axes, of which one stands for all. A step is negative where coordinates fall."""
    unit: str = "pixel"
    origin: tuple[float, ...] = (0.0,)
    has_doubtful_comma: bool = field(default=False, compare=False)
    """Whether it was typed as in "1,5", which was taken for two sizes."""

    @classmethod
    def of(cls, value: Any) -> "Geometry":
        if isinstance(value, Geometry):
            return value
        unit = ""
        if isinstance(value, str):
            found = re.fullmatch(r"(.*[\d.])\s*([^\W\d]*)", value.strip())
            value, unit = found.groups() if found else (value, "")
        # A size cannot be 0, so the comma of "0,5" is a decimal one.
        value = value.replace(",", ".") if isinstance(value, str) and re.fullmatch(r"0,\d+", value) else value
        steps = number_sequence([value] if np.ndim(value) == 0 and not isinstance(value, str) else value)
        if unit.endswith(("²", "³")):
            raise ValueError("its unit is one of length")
        if not 0 < len(steps) <= 3 or min(steps) <= 0:
            raise ValueError("it takes one to three sizes above 0")
        is_doubtful = isinstance(value, str) and re.fullmatch(r"\d+,\d+", value)
        return cls(steps, unit or "unit", has_doubtful_comma=bool(is_doubtful))

    def __str__(self) -> str:
        return f"{to_text(self.steps).replace(' ', ',' if self.has_doubtful_comma else ' ')} {self.unit}"

    @property
    def is_even(self) -> bool:
        """Whether all pixels have one size."""
        return True

    def unit_to(self, power: int) -> str:
        return self.unit + ("", "²", "³")[power - 1]

    def coordinates(self, points: np.ndarray) -> np.ndarray:
        return points * self._along(self.steps, points) + self._along(self.origin, points)

    def vectors(self, points: np.ndarray) -> np.ndarray:
        """Return where one pixel leads along each axis, as (point, axis, direction), or with one point for all."""
        return np.diag(np.abs(self._along(self.steps, points)))[np.newaxis]

    def pixel_lengths(self, ndim: int) -> np.ndarray:
        """Return the length of a usual pixel along each axis."""
        return np.abs(self._along(self.steps, np.zeros((1, ndim))))

    def sizes(self, points: np.ndarray) -> np.ndarray:
        """The area or volume of a pixel at each point, or one for all."""
        return np.abs(self._along(self.steps, points).prod(keepdims=True))

    def sides(self, points: np.ndarray) -> np.ndarray:
        """(point, axis): the length or area of a pixel's side across each axis, or one row for all."""
        lengths = np.linalg.norm(self.vectors(points), axis=2)
        return np.stack([np.delete(lengths, axis, 1).prod(1) for axis in range(points.shape[1])], 1)

    def even_side(self, ndim: int) -> float | None:
        """That of every side of every pixel, if they are all the same."""
        sides = self.sides(np.zeros((1, ndim)))[0]
        return float(sides[0]) if self.is_even and (sides == sides[0]).all() else None

    def _along(self, values: tuple[float, ...], points: np.ndarray) -> np.ndarray:
        if 1 < len(values) < points.shape[1]:
            raise ValueError(f"pixel_size must have one size or three for a volume, not {str(self)!r}")
        return np.broadcast_to(values[-points.shape[1] :], points.shape[1])


PixelSize = Annotated[
    Geometry | None,
    Parser(Geometry.of, 'a size, or one for each of (z,) y and x, with or without a unit, such as "10 m"'),
    Off("auto"),
    Help("The size of a pixel. A file gives its own; without either, lengths are in pixels."),
]
