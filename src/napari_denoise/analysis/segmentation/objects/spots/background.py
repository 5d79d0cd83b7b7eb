"""What the spots of an image must stand out from, judged from its windows."""

from collections.abc import Sequence

import numpy as np

from .chance import Background, noise_peaks
from .filtering import Filter, summits

_BLURRED = 0.85  # third over second differences, relative to white noise; a Gaussian blur of σ 0.7 gives 0.76
_GAIN_SHARE = 0.85  # of the median gain, so that the scatter of the local noise seldom raises the deviation
_TEXTURED = 2.5  # the ratio of the deviation to the pixels' noise, above which something else outweighs that noise
_LOW, _HIGH = 0.1, 2.0  # deviations; in a crowd most peaks are above the second, and by chance most lie between
_WEAK = 4.0, 6.0  # deviations, the heights between which specks are counted
_FEW = 3  # so many weak peaks may well be faint spots


def background_of(windows: Sequence[np.ndarray], spot_filter: Filter) -> Background:
    textured, noisy, cells, found = 0, 0, 0.0, []
    for window in windows:
        seen = spot_filter(window)
        limit = _TEXTURED * seen.noise
        textured += int(np.count_nonzero((seen.deviation > limit) & (limit > 0) & ~np.isnan(window)))
        noisy += int(np.count_nonzero(seen.deviation < limit))
        is_peak = summits(seen, _LOW)
        found.append(seen.response[is_peak] / seen.deviation[is_peak])
        cells += spot_filter.cells(window.shape)
    if textured <= noisy:
        return Background.RANDOM
    heights = np.concatenate(found)
    if 2 * np.count_nonzero(heights > _HIGH) > len(heights):
        return Background.CROWD
    weak = np.count_nonzero((heights > _WEAK[0]) & (heights < _WEAK[1]))
    if weak <= _FEW + 1.5 * noise_peaks(np.array(_WEAK[0]), cells):
        return Background.RANDOM
    return Background.BLURRED if 2 * sum(map(_is_blurred, windows)) > len(windows) else Background.SPECKS


def noise_gain(windows: Sequence[np.ndarray], spot_filter: Filter) -> float:
    """Return the filter's `noise_gain` for an image that was blurred."""
    gains = [np.ones(1)]
    for seen in map(spot_filter, windows):
        is_noisy = (seen.noise > 0) & np.isfinite(seen.deviation)
        gains.append(seen.deviation[is_noisy] / seen.noise[is_noisy])
    return _GAIN_SHARE * float(np.median(np.concatenate(gains)))


def _is_blurred(window: np.ndarray) -> bool:
    """Second and third differences along both y and x have 6 and 20 times the deviation of white noise."""
    second, third = (np.abs(np.diff(np.diff(window, order, 1), order, 2)) for order in (2, 3))
    second, third = second[second > 0], third[third > 0]
    return bool(third.size and second.size and np.median(third) / 20 < _BLURRED * np.median(second) / 6)
