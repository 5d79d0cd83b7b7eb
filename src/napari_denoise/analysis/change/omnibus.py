"""The date of the first change at each pixel of a SAR time series."""

import math
import operator
from typing import Annotated

import numpy as np

from ...engine import Domain, Family, Image, Limits, Looks, Note, Plan, Stencil, kernel, operation
from ...engine.stencil import Fold

DESPECKLED = Note(
    "the dates seem to be despeckled already, so the test no longer holds, and the share of false changes is not "
    "that of the significance; give it the dates as they were before"
)
_MOST_DATES = 10_000
_HELD_VALUES = 2**23  # of all dates and channels of a tile
# Multilooking gives many looks, and oversampling a correlation. Only a filter gives so much of both.
_FILTERED = 7  # the looks times the correlation of neighbours
_FAR_MORE = 2  # times the stated looks


@operation(Family.DETECTION, "Detect change", result="labels", channels="dates and channels")
def detect_change(
    dates: Image,
    *,
    looks: Looks = None,
    significance: Annotated[float, Limits(1e-12, 0.1)] = 1e-4,
    domain: Domain = "intensity",
) -> Plan:
    """Find where co-registered SAR dates have changed, as by a flood, a harvest or a building, and on which date first.

    The omnibus test asks whether a pixel's intensity is the same on all dates, in all polarisations. If it is not, the
    dates are tested in turn against those before them. Should none stand out by itself, the one that differs most is
    named. Each pixel is tested on the dates that it has, and an intensity that is not positive counts as missing.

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
        notes.append(DESPECKLED)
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
    used, sums = np.empty(channels, np.int64), np.empty(channels)
    for pixel in range(pixels):
        # A polarisation that a pixel lacks is left out, and so is a date that lacks one of the others.
        polarisations = 0
        for channel in range(channels):
            valid = 0
            for date in range(dates):
                valid += values[channel, date, pixel] > 0
            used[polarisations] = channel
            polarisations += valid > 1

        sums[:] = 0
        count, logs, statistic, first, strongest, greatest = 0, 0.0, 0.0, 0, 0, -np.inf
        for date in range(dates):
            product = 1.0
            for channel in used[:polarisations]:
                product *= values[channel, date, pixel] if values[channel, date, pixel] > 0 else 0
            if not product:
                continue
            count, logs, means = count + 1, logs + math.log(product), 1.0
            for channel in used[:polarisations]:
                sums[channel] += values[channel, date, pixel]
                means *= sums[channel] / count
            # The statistic of all dates so far grows by that of this date against the earlier ones.
            step = count * math.log(means) - logs - statistic
            statistic += step
            if not first and step > latest[polarisations, count]:
                first = date
            if count > 1 and step > greatest:
                strongest, greatest = date, step
        out[pixel] = (first or strongest) if statistic > whole[polarisations, count] else 0
