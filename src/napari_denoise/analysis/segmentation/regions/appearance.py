"""Puts an image's channels on one scale, on which equal distances look equally different."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import helmert

from ....engine import Image
from ....filters.automatic.colours import are_colours, rotated
from ....noise.estimate.level import typical_value
from ....noise.stabilise import to_intensity

_SPECKLED_SPREAD = 0.7  # of the logarithm of intensity: 3 dB, whatever else the scene holds
_DARKEST = 1e-4  # of the typical intensity, so that a pixel of 0 has a logarithm
_CHROMA = 5  # Colours differ far less than brightness does, and shading leaves them alone.
_BIN = 4  # pixels across, whose mean holds little of the noise
_OUTLIERS = 0.5  # percent at each end that do not count towards the spread
_FARTHEST = 1e4  # spreads; the square of an outlier must not swallow the other pixels' in a sum


@dataclass(frozen=True)
class Backscatter:
    """SAR, in the logarithm of intensity."""

    domain: str | None
    """What the values still are, unless the engine has made intensity of them."""
    levels: tuple[float, ...]
    """The typical intensity of each channel."""

    @classmethod
    def of(cls, image: Image, domain: str | None) -> "Backscatter":
        channels = (image.mapped(partial(_intensity, number, domain)) for number in range(image.channels))
        return cls(domain, tuple(level if (level := typical_value(each)) > 0 else 1.0 for each in channels))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Of (channel, ...), as float32."""
        out = np.empty(values.shape, np.float32)
        for number, level in enumerate(self.levels):
            np.log(np.clip(_intensity(number, self.domain, values) / level, _DARKEST, _DARKEST**-2), out=out[number])
        return out / np.float32(_SPECKLED_SPREAD * np.sqrt(len(out)))


def _intensity(number: int, domain: str | None, values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return to_intensity(values[number], domain)


@dataclass(frozen=True)
class Picture:
    """Any other image, in units of its own spread."""

    centres: np.ndarray
    spreads: np.ndarray
    mixing: np.ndarray | None = None
    """From red, green and blue to brightness and two differences of colour."""

    @classmethod
    def of(cls, image: Image) -> "Picture":
        sample = np.concatenate([np.empty((image.channels, 0)), *map(_binned, image.windows)], 1)
        if not sample.size:
            return cls(np.zeros(image.channels), np.ones(image.channels))
        centres = np.median(sample, 1)
        sample = sample - centres[:, np.newaxis]
        if image.channels == 3 and are_colours(image):
            mixing = helmert(3, full=True) * [[1], [_CHROMA], [_CHROMA]]
            spread = np.linalg.norm(list(map(_spread, mixing @ sample)))
            return cls(centres, np.full(3, spread or 1.0), mixing.astype(np.float32))
        spreads = np.array(list(map(_spread, sample)))
        return cls(centres, np.where(spreads > 0, spreads * np.sqrt(np.count_nonzero(spreads)), 1))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Of (channel, ...), as float32."""
        out = np.empty(values.shape, np.float32)
        with np.errstate(over="ignore"):
            for own, channel, centre, spread in zip(out, values, self.centres, self.spreads, strict=True):
                np.clip((channel - float(centre)) / float(spread), -_FARTHEST, _FARTHEST, out=own, casting="same_kind")
        return rotated(out, self.mixing)


def _binned(values: np.ndarray) -> np.ndarray:
    """(channel, bin): the means of the valid pixels in small squares, or the pixels of a window too small for them."""
    edge = _BIN if min(values.shape[-2:]) >= 4 * _BIN else 1
    height, width = (length - length % edge for length in values.shape[-2:])

    def summed(each: np.ndarray) -> np.ndarray:
        rows = sum(each[..., first:height:edge, :width].astype(float) for first in range(edge))
        return np.sum([rows[..., first::edge] for first in range(edge)], 0)  # type: ignore[index]

    valid = ~np.isnan(values[0])
    counts = summed(valid)
    return summed(np.where(valid, values, 0))[:, counts > 0] / counts[counts > 0]


def _spread(values: np.ndarray) -> float:
    """The standard deviation without outliers, unless they are all there is."""
    return float(np.clip(values, *np.percentile(values, [_OUTLIERS, 100 - _OUTLIERS])).std() or values.std())
