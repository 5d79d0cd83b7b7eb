"""Channels that are the colours of one picture. Only those are filtered together."""

from collections.abc import Sequence

import numpy as np

from ...engine import Image
from ...engine.image import remembered

_STEP = 4  # pixels: detail at this scale stands well above the noise
_MOST_PIXELS = 2**18
# The least correlation of two channels' detail. Red, green and blue have at least the first; other channels must be
# nearly copies, since stains of different things are also somewhat alike.
_THREE_COLOURS, _ANY_BANDS = 0.5, 0.85
_DARK_DETAIL = 1.25  # times as far below the median as the values reach above it
_WELL_LIT = 100  # of 255
_CHANCE = 5  # standard errors


def _covariance(windows: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Of the channels' detail, between the upper and the lower half of small squares, which share their scene and
    not their noise; and the least that each channel's own entry must be, to be more than chance."""
    parts = []
    for window in windows:
        planes = window.reshape(len(window), -1, *window.shape[-2:])
        height, width = (length - length % _STEP for length in planes.shape[2:])
        rows = np.stack([planes[..., first:height:_STEP, :].astype(float) for first in range(_STEP)])
        halves = sum(rows[::2, ..., at:width:_STEP] + rows[1::2, ..., at:width:_STEP] for at in range(_STEP))
        parts += [np.diff(halves, axis=axis).reshape(2, len(window), -1) for axis in (3, 4)]
    detail = np.concatenate(parts, 2)
    detail = detail[..., np.isfinite(detail).all((0, 1))]
    upper, lower = detail[..., :: detail.shape[2] // _MOST_PIXELS + 1] / (np.abs(detail).max(initial=0) or 1)
    return (upper @ lower.T + lower @ upper.T) / 2, _CHANCE * (upper**2).sum(1) / np.sqrt(upper.shape[1] + 1)


@remembered
def are_colours(image: Image) -> bool:
    """Whether every channel shows much the same detail as the others."""
    if image.channels < 2 or not image.windows:
        return False
    covariance, least = _covariance(image.windows)
    if not (covariance.diagonal() > least).all():
        return False
    deviations = np.sqrt(covariance.diagonal())
    alike = _THREE_COLOURS if image.channels == 3 else _ANY_BANDS
    return bool((covariance > alike * np.outer(deviations, deviations)).all())


def go_together(image: Image, modality: str | None) -> bool:
    """Tell whether the channels may draw on each other in `denoise`.

    Stains that lie in the same places look as alike as colours do, and how far they agree is what their user measures.
    So two channels never go together. Those of a named instrument do only if they are the three colours of a
    bright-field picture or of a grey scan.
    """
    if image.channels < 3 or not are_colours(image):
        return False
    if modality in (None, "sar"):
        return True
    return image.channels == 3 and (is_mostly_grey(image) or (modality == "microscopy" and _is_bright_field(image)))


def _is_bright_field(image: Image) -> bool:
    """Tell whether the picture is dark detail on a bright ground, or else fills the upper part of an 8-bit scale.

    Fluorescence is bright detail on a dark ground, and is exposed so that little of it nears the top of the scale.
    """
    pixels = np.concatenate([window[..., ::3, ::3].mean(0).ravel() for window in image.windows])
    if not np.isfinite(pixels).any():
        return False
    low, middle, high = np.nanquantile(pixels, (0.02, 0.5, 0.98))
    return bool(middle - low > _DARK_DETAIL * (high - middle) or (image.dtype == np.uint8 and middle > _WELL_LIT))


def is_mostly_grey(image: Image) -> bool:
    """Whether the channels are equal wherever most of the detail is, as under a colour overlay."""
    equal, varied = 0, 0
    for window in image.windows[:8]:
        pixels = window[..., ::3, 1:]
        changes = np.abs(pixels[0] - window[0, ..., ::3, :-1]) > 0
        equal, varied = equal + (changes & (pixels == pixels[0]).all(0)).sum(), varied + changes.sum()
    return bool(image.channels > 1 and equal > varied / 2)


def principal_axes(uniform: Image) -> np.ndarray:
    """A row for each axis. The first holds most of the picture, and the others little but their noise."""
    axes = np.linalg.eigh(_covariance(uniform.windows)[0])[1].T[::-1]
    return (axes * np.where(axes[:, :1] < 0, -1, 1)).astype(np.float32)


def rotated(channels: np.ndarray, rotation: np.ndarray | None) -> np.ndarray:
    """By plain sums, which unlike a BLAS round the same way wherever a pixel lies in its tile."""
    if rotation is None:
        return channels
    return np.stack([sum(weight * channel for weight, channel in zip(row, channels, strict=True)) for row in rotation])
