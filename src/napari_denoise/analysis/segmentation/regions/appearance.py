"""Puts an image's channels on one scale, on which equal distances look equally different."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert

from ....engine import Image
from ....filters.automatic.colours import are_colours, rotated
from ....noise.estimate.level import typical_value
from ....noise.model import NoiseModel
from ....noise.stabilise import to_intensity

_SPECKLED_SPREAD = 0.7  # of the logarithm of intensity: 3 dB, whatever else the scene holds
_DARKEST = 1e-4  # of the typical intensity, so that a pixel of 0 has a logarithm
_CHROMA = 5  # Colours differ far less than brightness does, and shading leaves them alone.
_BIN = 4  # pixels across, whose mean holds little of the noise
_OUTLIERS = 0.5  # percent at each end that do not count towards the spread
_FARTHEST = 1e4  # spreads; the square of an outlier must not swallow the other pixels' in a sum


@dataclass(frozen=True)
class Appearance:
    speckle: tuple[tuple[str | None, float] | None, ...]
    """For each channel with speckle, the domain that it is still in and its typical intensity."""
    centres: np.ndarray
    spreads: np.ndarray
    mixing: np.ndarray | None = None
    """From red, green and blue to brightness and two differences of colour."""

    @classmethod
    def of(cls, image: Image, models: Sequence[NoiseModel]) -> "Appearance":
        speckle = tuple(_speckle(image, number, model) for number, model in enumerate(models))
        count = len(speckle)
        plain = cls(speckle, np.zeros(count), np.ones(count))
        if plain.is_sar:
            return cls(speckle, np.zeros(count), np.full(count, _SPECKLED_SPREAD * np.sqrt(count)))
        sample = np.concatenate([np.empty((count, 0)), *(_binned(plain._logged(w)) for w in image.windows)], 1)
        if not sample.size:
            return plain
        centres = np.median(sample, 1)
        sample = sample - centres[:, np.newaxis]
        if count == 3 and not any(speckle) and are_colours(image):
            mixing = helmert(3, full=True) * [[1], [_CHROMA], [_CHROMA]]
            spread = np.linalg.norm(list(map(_spread, mixing @ sample)))
            return cls(speckle, centres, np.full(3, spread or 1.0), mixing.astype(np.float32))
        spreads = np.array(list(map(_spread, sample)))
        return cls(speckle, centres, np.where(spreads > 0, spreads * np.sqrt(np.count_nonzero(spreads)), 1))

    @property
    def is_sar(self) -> bool:
        return all(self.speckle)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Of (channel, ...), as float32."""
        out = np.empty(values.shape, np.float32)
        with np.errstate(over="ignore"):
            for own, channel, centre, spread in zip(out, self._logged(values), self.centres, self.spreads, strict=True):
                np.clip((channel - float(centre)) / float(spread), -_FARTHEST, _FARTHEST, out=own, casting="same_kind")
        return rotated(out, self.mixing)

    def _logged(self, values: np.ndarray) -> list[np.ndarray]:
        return [own if sar is None else _logarithm(own, *sar) for own, sar in zip(values, self.speckle, strict=True)]


def _logarithm(values: np.ndarray, domain: str | None, level: float) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.log(np.clip(to_intensity(values, domain) / level, _DARKEST, 1 / _DARKEST**2))


def _speckle(image: Image, number: int, model: NoiseModel) -> tuple[str | None, float] | None:
    if model.kind != "speckle":
        return None
    domain = None if image.domain else model.domain
    level = typical_value(image.mapped(lambda window: to_intensity(window[number], domain)))
    return domain, level if level > 0 else 1.0


def _binned(channels: Sequence[np.ndarray]) -> np.ndarray:
    """(channel, bin): the means of the valid pixels in small squares, or the pixels of a window too small for them."""
    values = np.stack(channels)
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
