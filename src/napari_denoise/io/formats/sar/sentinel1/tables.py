"""The calibration and noise tables of one image, from their XML."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from xml.etree.ElementTree import Element

import numpy as np

from .. import xml

_LISTS = {"sigma0": "sigmaNought", "beta0": "betaNought", "gamma0": "gamma"}
_COVERED = 0.9  # of the width, at least; the tables of some real products end a little early


@dataclass(frozen=True)
class Table:
    """Values at some pixels of some lines. They are linear in between, and constant beyond."""

    lines: np.ndarray
    vectors: tuple[tuple[np.ndarray, np.ndarray], ...]
    """The pixels and the values of each line."""

    def around(self, rows: slice, columns: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Some lines along those columns; for each row, the one above it, and how far it lies towards the next."""
        places = np.interp(np.arange(rows.start, rows.stop), self.lines, np.arange(len(self.lines)))
        above, pixels = places.astype(np.int64), np.arange(columns.start, columns.stop)
        needed = np.minimum(np.arange(above[0], above[-1] + 2), len(self.lines) - 1)
        values = np.array([np.interp(pixels, *self.vectors[number]) for number in needed], np.float32)
        return values, above - above[0], (places - above).astype(np.float32)


@dataclass(frozen=True)
class AzimuthBlock:
    rows: slice
    columns: slice
    lines: np.ndarray
    factors: np.ndarray


@dataclass(frozen=True)
class Noise:
    along_range: Table
    blocks: tuple[AzimuthBlock, ...] = ()


@dataclass(frozen=True)
class Burst:
    start: datetime
    first_line: int
    last_line: int


def bursts(annotation: Element) -> tuple[Burst, ...]:
    """Only an SLC of the modes IW and EW has any."""
    entries = xml.entries(annotation, "swathTiming/burstList")
    if entries and (lines := xml.whole(annotation, "swathTiming/linesPerBurst")) < 1:
        raise ValueError("it lists bursts, and its <linesPerBurst> is not positive")
    return tuple(Burst(_time(each), n * lines, (n + 1) * lines - 1) for n, each in enumerate(entries))


def _time(element: Element) -> datetime:
    text = xml.text(element, "azimuthTime")
    try:
        return datetime.fromisoformat(text).replace(tzinfo=None)
    except ValueError:
        raise ValueError(f"the <azimuthTime> of a <{element.tag}> is not a time: {text[:80]}") from None


def _pairs(vector: Element, places: str, name: str) -> tuple[np.ndarray, np.ndarray]:
    at, values = xml.numbers(vector, places), xml.numbers(vector, name)
    if len(at) != len(values):
        raise ValueError(f"a <{vector.tag}> has {len(at)} values in <{places}>, and {len(values)} in <{name}>")
    if not (np.isfinite(at).all() and np.isfinite(values).all()) or (np.diff(at) < 0).any():
        raise ValueError(f"a <{vector.tag}> has a value that is not finite, or its <{places}> is out of order")
    return at, values


def _table(root: Element, entry: str, name: str, shape: tuple[int, int], bursts: Sequence[Burst] = ()) -> Table:
    if not (vectors := xml.entries(root, f"{entry}List")):
        raise ValueError(f"it has no <{entry}>")
    if bursts:
        # One vector holds for a whole burst. Its time tells which, since many products give it the wrong line.
        nearest = [min(vectors, key=lambda each: abs(_time(each) - burst.start)) for burst in bursts]
        vectors = [each for each in nearest for _ in range(2)]
        lines = np.ravel([(burst.first_line, burst.last_line) for burst in bursts])
    else:
        lines = np.array([xml.whole(each, "line") for each in vectors])
    table = Table(lines, tuple(_pairs(each, "pixel", name) for each in vectors))
    if (np.diff(lines) < 0).any():
        raise ValueError(f"the lines of its <{entry}List> are out of order")
    if (last := max(pixels[-1] for pixels, _ in table.vectors)) + 1 < _COVERED * shape[1]:
        raise ValueError(f"its table ends at pixel {last:,.0f}, and the image is {shape[1]:,} wide")
    return table


def calibration(root: Element, backscatter: str, shape: tuple[int, int]) -> Table:
    table = _table(root, "calibrationVector", _LISTS[backscatter], shape)
    if any((values <= 0).any() for _, values in table.vectors):
        raise ValueError(f"its <{_LISTS[backscatter]}> has a value that is not positive")
    return table


def noise(root: Element, shape: tuple[int, int], bursts: Sequence[Burst]) -> Noise:
    if root.find("noiseVectorList") is not None:  # before processor version 2.9
        return Noise(_table(root, "noiseVector", "noiseLut", shape, bursts))
    blocks = []
    for vector in xml.entries(root, "noiseAzimuthVectorList"):
        rows, columns = (
            slice(xml.whole(vector, f"first{name}", 0), xml.whole(vector, f"last{name}", length - 1) + 1)
            for name, length in zip(("AzimuthLine", "RangeSample"), shape, strict=True)
        )
        if any(
            not 0 <= part.start < min(part.stop, length) for part, length in zip((rows, columns), shape, strict=True)
        ):
            raise ValueError("the block of a <noiseAzimuthVector> is empty, or lies outside the image")
        blocks.append(AzimuthBlock(rows, columns, *_pairs(vector, "line", "noiseAzimuthLut")))
    return Noise(_table(root, "noiseRangeVector", "noiseRangeLut", shape, bursts), tuple(blocks))
