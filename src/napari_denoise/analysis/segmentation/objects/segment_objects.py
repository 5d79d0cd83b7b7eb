"""Nuclei, cells and spots, each with a label of its own."""

import math
from functools import partial
from typing import Annotated

import numpy as np

from ....engine import Family, Image, Limits, Off, Plan, Tile, operation
from ....engine.tiling.progress import phase
from ....noise.estimate.estimate import examine
from ....noise.estimate.level import typical_value
from ....noise.stabilise import stabiliser
from ..pieces import Pieces, Surroundings, in_three_axes, painted, swept
from .foreground import Foreground, Noise
from .radius import usual_radius
from .splitting import Hills, hills, objects

_BLOCK = {2: (1536, 1536), 3: (64, 256, 256)}
_MARGIN = 5  # radii around a block, beyond which a pixel has next to no effect on it


@operation(Family.SEGMENTATION, "Objects", result="labels", channels="vector", volumes=True, leads=True)
def segment_objects(
    image: Image,
    *,
    radius: Annotated[float | None, Limits(1, 200)] = None,
    dark: bool = False,
    channel: Annotated[int | None, Limits(0), Off("mean")] = None,
) -> Plan:
    """Label bright objects, such as nuclei and spots, and split those that touch.

    It takes off an uneven background, outlines each object where its brightness falls off, and parts touching ones at
    their necks and along dark lines. An object must stand out from the noise, which it measures, so noise alone gives
    none. It suits roundish objects whose sizes differ by less than about three times. The whole image is read before
    any result is ready.

    Parameters
    ----------
    radius : float
        Of a usual object, in pixels of the finest axis. Raise it if objects are cut up, and lower it if touching ones
        stay together or small ones are lost. Anything wider than about five radii counts as background.
    dark : bool
        Look for dark objects on a bright background.
    channel : int
        The channel that shows the objects, counted from 0. Without it, the mean of all channels is used.

    Returns
    -------
    array
        A label for each object, from 1 in the reading order of their first pixels, with 0 for the background and
        missing pixels, and no channel axis. In a stack, the numbers go on from plane to plane.

    References
    ----------
    .. [1] Lindeberg, T. (1998). Feature detection with automatic scale selection. International Journal of Computer
           Vision 30(2). doi:10.1023/A:1008045108935
    .. [2] Malpica, N. and others (1997). Applying watershed algorithms to the segmentation of clustered nuclei.
           Cytometry 28(4).

    Examples
    --------
    >>> y, x = np.indices((64, 96))
    >>> pair = 100.0 * ((np.hypot(y - 32, x - 38) < 11) | (np.hypot(y - 32, x - 58) < 11))
    >>> nuclei = nd.segment_objects(nd.add_gaussian_noise(pair + x, sigma=10, seed=0))
    >>> print(nuclei.max(), nuclei[32, 38] != nuclei[32, 58])
    2 True
    """
    if channel is not None and channel >= image.channels:
        raise ValueError(
            f"channel must be less than {image.channels}, the number of channels along channel_axis, not {channel}"
        )
    grey = image.mapped(partial(_grey, channel=channel))
    noise, spacing = _noise(grey, -1 if dark else 1), tuple(in_three_axes(image.spacing, math.inf).tolist())
    windows = [noise.sign * window.reshape(-1, *window.shape[-2:]) for window in grey.windows]
    if radius is None:
        planes = [plane for window in windows for plane in window]
        in_plane = usual_radius(planes, lambda values, sigma: noise.reach(values, (0, sigma, sigma), 1))
        radius = float(f"{min(in_plane * math.sqrt(spacing[1] * spacing[2]), 200):.3g}")

    block = _BLOCK[image.ndim]
    margin = tuple(
        (2 + int(_MARGIN * radius / step)) * (length > edge)
        for step, length, edge in zip(image.spacing, image.extent, block, strict=True)
    )
    work = partial(_block, margin, channel, Foreground.of(windows, radius, spacing, noise))
    with phase("Segmenting"):
        measured = swept(image, work, margin, block)
    found = {plane: objects(blocks, radius, image.spacing) for plane, blocks in measured.items()}
    return painted(found, {"radius": radius})


def _grey(values: np.ndarray, channel: int | None) -> np.ndarray:
    return values[channel] if channel is not None else sum(values[1:], values[0]) / len(values)


def _noise(grey: Image, sign: int) -> Noise:
    model = examine(grey, "poisson_gaussian").model
    correlation = tuple(in_three_axes(model.correlation, 0.0).tolist())
    return Noise(stabiliser(model, typical_value(grey)), correlation, sign, max(model.levels, default=1.0))


def _block(margin: tuple[int, ...], channel: int | None, foreground: Foreground, tile: Tile) -> tuple[Pieces, Hills]:
    place, inner = Surroundings.cut(tile, margin, (0,) * len(margin))
    values = foreground.noise.sign * _grey(inner.values, channel).reshape(place.shape)
    return hills(place, foreground(values), foreground)
