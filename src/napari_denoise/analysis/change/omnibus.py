"""The date of the first change at each pixel of a SAR time series."""

import math
import operator
from typing import Annotated

import numpy as np

from ...engine import Domain, Family, Limits, Looks, Note, Plan, Stencil, Unfiltered, kernel, operation
from ...engine.stencil import Fold

_MOST_DATES = 10_000
_HELD_VALUES = 2**23  # of all dates and channels of a tile
# Multilooking gives many looks, and oversampling a correlation. Only a filter gives so much of both.
_FILTERED = 6  # the looks times the correlation of neighbours
_FAR_MORE = 2  # times the stated looks


@operation(Family.DETECTION, "Detect change", result="labels", channels="dates and channels")
def detect_change(
    dates: Unfiltered,
    *,
    looks: Looks = None,
    significance: Annotated[float, Limits(1e-12, 0.1)] = 1e-4,
    domain: Domain = "intensity",
) -> Plan:
    """Find where co-registered SAR dates have changed, as by a flood, a harvest or a building, and on which date first.

    The omnibus test asks whether a pixel's intensity is the same on all dates, in all polarisations. If it is not, the
    dates are tested in turn against those before them. Should none stand out by itself, the one that differs most is
    named. Each pixel and polarisation is tested on the dates that it has, and an intensity that is not positive
    counts as missing.

    Give it dates that were not despeckled, since the test knows only the law of speckle. To find fainter changes, give
    them more looks with `multilook`.

    Parameters
    ----------
    dates : array
        Two or more dates of one scene, in the order of time, with any polarisations as channels.
    looks : float
        Equivalent number of looks of one date. Left out, it is measured in the ratios between the dates. A value that
        is a tenth too high can double the false changes.
    significance : float
        The share of unchanged pixels that are marked by chance. Larger finds fainter changes.
    domain : str
        What the values are. The test is made on linear intensity.

    Returns
    -------
    array
        Labels of 0 for no change, and otherwise the index of the first date that differs, counted from 0. A pixel with
        fewer than two dates is 0.

    References
    ----------
    .. [1] Conradsen, K., Nielsen, A. A. and Skriver, H. (2016). Determining the points of change in time series of
           polarimetric SAR data. IEEE Transactions on Geoscience and Remote Sensing 54(5).
           doi:10.1109/TGRS.2015.2510160
    .. [2] Barndorff-Nielsen, O. E. (1986). Inference on full or partial parameters based on the standardized signed log
           likelihood ratio. Biometrika 73(2).

    Examples
    --------
    >>> scene = np.ones((6, 64, 64), np.float32)
    >>> scene[4:, :16] = 0.02  # a flood on the fifth date
    >>> change = nd.detect_change(nd.add_speckle_noise(scene, looks=4.4, seed=0), domain="intensity")
    >>> print(np.median(change[:16]), np.mean(change[16:] > 0) < 0.001)
    4.0 True
    """
    from .limits import limits  # These load SciPy.
    from .looks import speckle_between

    count = dates.planes[0] if dates.planes else 1
    if count < 2:
        note = Note("detect_change needs two or more dates, and the image has one")
        raise ValueError(note.remedied("if the dates are separate files", "stack", True))
    if count > _MOST_DATES:
        raise ValueError(f"the image has {count:,} dates, which is over the limit of {_MOST_DATES:,}")
    runs = [np.array(run.frames) for run in dates.runs[0]]
    measured, notes = speckle_between(runs), []
    if not (looks or measured):
        raise ValueError(Note("too few pixels have two dates to measure the speckle").remedied("to go on", "looks"))
    looks = looks or measured.looks  # type: ignore[union-attr]
    if measured and (measured.looks * measured.correlation > _FILTERED or measured.looks > _FAR_MORE * looks):
        notes.append(Unfiltered.IF_FILTERED)
    if any((run < 0).any() for run in runs):
        notes.append(
            Note(
                "some intensities are negative, as after thermal noise is removed, so dark areas get more false changes"
            )
        )

    dtype, edge = np.min_scalar_type(count - 1), max(16, math.isqrt(_HELD_VALUES // (count * dates.channels)))
    return Stencil(
        _changes,
        0,
        (looks, *limits(count, dates.channels, looks, significance), dtype),
        {"looks": looks},
        dtype=dtype.type,
        channels=0,
        block=(min(edge, 512),) * 2,
        notes=tuple(notes),
        fold=Fold(0, _as_span, operator.add),
    )


def _as_span(dates: np.ndarray) -> list[np.ndarray]:
    return [dates]


def _changes(
    channels: list[list[np.ndarray]], looks: float, whole: np.ndarray, latest: np.ndarray, dtype: np.dtype
) -> np.ndarray:
    values = np.stack([np.concatenate(spans) for spans in channels])
    out = np.empty(values.shape[2:], np.int32)
    _first_changes(values.reshape(*values.shape[:2], -1), whole / looks, latest / looks, out.reshape(-1))
    return out.astype(dtype)


@kernel
def _first_changes(values: np.ndarray, whole: np.ndarray, latest: np.ndarray, out: np.ndarray) -> None:
    """`values` is (channel, date, pixel), and the limits are those of the statistics of one look."""
    channels, dates, pixels = values.shape
    counts, sums, pooled_logs = np.empty(channels, np.int64), np.empty(channels), np.empty(channels)
    for pixel in range(pixels):
        counts[:], sums[:], pooled_logs[:] = 0, 0, 0
        statistic, first, strongest, greatest = 0.0, 0, 0, -np.inf
        for date in range(dates):
            step, tested, earlier = 0.0, 0, 0
            for channel in range(channels):
                value = np.float64(values[channel, date, pixel])
                if value > 0:
                    before = counts[channel]
                    counts[channel], sums[channel] = before + 1, sums[channel] + value
                    # This is the number of dates times the logarithm of their mean, with this date and without it.
                    pooled = (before + 1) * math.log(sums[channel] / (before + 1))
                    step += pooled - pooled_logs[channel] - math.log(value)
                    pooled_logs[channel], tested, earlier = pooled, tested + (before > 0), earlier + before
            # The statistic of all the dates is the sum of those of each date against the earlier ones.
            statistic += step
            if not first and step > latest[tested, earlier]:
                first = date
            if tested and step > greatest:
                strongest, greatest = date, step
        tested, later = 0, 0
        for channel in range(channels):
            if counts[channel] > 1:
                tested, later = tested + 1, later + counts[channel] - 1
        out[pixel] = (first or strongest) if statistic > whole[tested, later] else 0
