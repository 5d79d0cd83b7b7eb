"""How much speckle an image, or each region of it, holds."""

from dataclasses import dataclass

import numpy as np

from ...engine import Domain, Family, Image, Labels, Tile, operation
from .moments import Moments, moments, pooled


@dataclass(frozen=True)
class SpeckleStatistics:
    """Statistics of linear intensity. What the pixels leave undefined is NaN.

    Attributes
    ----------
    pixels : int
        The number of valid pixels.
    mean : float
        The mean of the valid pixels.
    deviation : float
        The standard deviation, over N − 1.
    speckle_index : float
        The deviation divided by the mean.
    signal_to_noise : float
        The mean divided by the deviation.
    looks : float
        The equivalent number of looks, (mean / deviation)².
    contrast : float
        The mean of ln(1 + |z − mean| / deviation).
    ratio_mean : float or None
        The mean of noisy / image, or None without the noisy original.
    ratio_variance : float or None
        The variance of noisy / image, or None without the noisy original.
    """

    pixels: int
    mean: float
    deviation: float
    speckle_index: float
    signal_to_noise: float
    looks: float
    contrast: float
    ratio_mean: float | None = None
    ratio_variance: float | None = None


@operation(Family.MEASUREMENT, "Speckle statistics", result="measure")
def speckle_statistics(
    image: Image, region: Labels | None = None, noisy: Image | None = None, *, domain: Domain = "intensity"
) -> SpeckleStatistics | dict[int, SpeckleStatistics]:
    """Measure the mean, speckle index and equivalent looks of an image, or of regions in it.

    All figures are of linear intensity, pooled over the planes of a stack. They describe speckle only where the
    scene is flat, so mark a field or calm water as the region: there a good filter raises the looks and keeps the
    mean. Reconstructed: the contrast is the mean of ln(1 + |z − mean| / deviation).

    Parameters
    ----------
    region : array
        A Boolean mask of the pixels to measure, or a label image, which gives an answer for each label but 0.
        One plane serves all planes and channels.
    noisy : array
        The image before filtering. It adds the mean and variance of the ratio noisy / image, which are 1 and
        1 / (the original's looks) if the filter removed all the speckle and nothing else.
    domain : str
        What the values of both images are.

    Returns
    -------
    SpeckleStatistics or dict[int, SpeckleStatistics]
        The statistics of linear intensity; a label image gives a dictionary of them by label, and `channel_axis` a
        tuple with an answer for each channel.

    References
    ----------
    .. [1] Oliver, C. and Quegan, S. (2004). Understanding Synthetic Aperture Radar Images.

    Examples
    --------
    >>> speckled = nd.add_speckle_noise(np.full((128, 128), 10, np.float32), looks=4, seed=0)
    >>> found = nd.speckle_statistics(speckled)
    >>> print(round(found.mean), round(found.looks), round(found.speckle_index, 1))
    10 4 0.5
    """
    regions = [region] if region else []
    intensity = pooled(image.sweep(_intensity_moments, others=regions))
    by_label = region is not None and region.dtype.kind != "b"
    intensity = intensity if by_label else intensity.of(np.ones(1, np.int64))
    mean, deviation = intensity.means, np.sqrt(intensity.variances)

    def contrast_moments(tile: Tile, region: Tile | None = None) -> Moments:
        values, ids, group = _grouped(tile.values, region)
        at = np.searchsorted(intensity.ids, ids)
        scale = np.where(deviation[at] > 0, deviation[at], np.inf)
        places = group if len(ids) > 1 else slice(None)
        # In one array, since new memory for each step would cost more than the arithmetic.
        terms = values - mean[at][places]
        np.abs(terms, out=terms)
        terms /= scale[places]
        terms += 1  # loses only digits that the mean would too, and NumPy vectorises `log` and not `log1p`
        return moments(np.log(terms, out=terms), ids, group)

    contrast = pooled(image.sweep(contrast_moments, others=regions)).of(intensity.ids).means
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = [intensity.counts, mean, deviation, deviation / mean, mean / deviation, (mean / deviation) ** 2]
    columns.append(contrast)
    if noisy:
        ratio = pooled(image.sweep(_ratio_moments, others=[noisy, *regions])).of(intensity.ids)
        columns += [ratio.means, ratio.variances]
    answers = [SpeckleStatistics(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]
    return dict(zip(intensity.ids.tolist(), answers, strict=True)) if by_label else answers[0]


def _intensity_moments(tile: Tile, region: Tile | None = None) -> Moments:
    return moments(*_grouped(tile.values, region))


def _ratio_moments(tile: Tile, noisy: Tile, region: Tile | None = None) -> Moments:
    ratio = np.divide(noisy.values, np.where(tile.values > 0, tile.values, np.nan), dtype=np.float64)
    return moments(*_grouped(ratio, region))


def _grouped(values: np.ndarray, region: Tile | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The valid values in the region, the region's labels, and each value's place among those."""
    valid = ~np.isnan(values)
    if region is None:
        values = values.ravel() if valid.all() else values[valid]
        return values, np.ones(1, np.int64), np.broadcast_to(np.intp(0), len(values))
    labels = np.ma.filled(region.values, 0)
    marked = labels != 0
    ids = np.unique(labels[marked])
    valid &= marked
    return values[valid], ids, np.searchsorted(ids, labels[valid])
