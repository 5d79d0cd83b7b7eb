"""The measurements from which the noise is decided. The deciding network was trained on exactly these.

All are ratios, so that the decision is the same in any unit, except for the few that tell decibels.
The numbers here only shape and scale the network's inputs; none is a threshold.
"""

import math

import numpy as np

from ...spectrum import BLOCK, correlation_of
from ..features import FREQUENCY
from ..level_map import cells_of
from ..networks import group_variances
from ..patches import thinned
from ..survey import Survey
from ..variance_curve import VarianceCurve, brightness_groups, misfit

TONES = 7
"""The brightness is described at this many points, from the darkest patches to the brightest."""
UNIT_FEATURES = 4
SURVEYED_FEATURES = 234
"""This many features come first and rest on the measured spectrum. The others describe the pixels directly."""

_ALONG_Y, _ALONG_X = np.indices((BLOCK, BLOCK)).reshape(2, -1)
_RINGS = [np.digitize(FREQUENCY, (1.2, 3.2, 5.5)) == ring for ring in (1, 2, 3)]
_BANDS = np.stack([*_RINGS, (_ALONG_Y > _ALONG_X) & (FREQUENCY > 1), (_ALONG_X > _ALONG_Y) & (FREQUENCY > 1)], 1) / 1.0
"""Coarse, middling and fine frequencies, and then those that run more along y and more along x."""
_RANKS = np.array([0.02, 0.08, 0.2, 0.49, 0.51, 0.8, 0.92, 0.98])
"""The pixels of a patch are read at these quantiles: three dark ones, two for the median, and three bright ones."""
_QUANTILES = np.array([0.1, 0.35, 0.65, 0.9])


def evidence(survey: Survey, step: float) -> np.ndarray:
    """Describe a survey that is not blank. `step` is the distance between the stored values, if they are rounded."""
    patches, curve = survey.fine, survey.curve
    expected = np.outer(curve.at(patches.means), survey.spectrum.shape.ravel() @ _BANDS)
    bands = _log(patches.powers @ _BANDS / expected)
    whole = [*_laws(survey), *_spectrum(survey), *_places(survey, bands), *_values(survey, step), *_ratios(survey)]
    return np.concatenate([_tones(survey, bands).ravel(), whole]).clip(-12, 12)


def unit_evidence(survey: Survey) -> np.ndarray:
    """Describe the values in their own units, since speckle in decibels has a level that its shape foretells."""
    are_whole = not (survey.pixels[:BLOCK] % 1 > 0).any()
    level = np.arcsinh(np.median(survey.fine.means) / 5)
    return np.array([1, 2 * math.log(survey.curve.deviation / 3), level, are_whole]).clip(-8, 8)


def tone_weights(groups: int) -> np.ndarray:
    """Return how much each group of patches counts at each of the tones, as (tone, group)."""
    distances = np.subtract.outer(np.linspace(0, groups - 1, TONES), np.arange(groups))
    weights = np.maximum(1 - np.abs(distances) / max(1, (groups - 1) / (TONES - 1)), 0)
    return weights / weights.sum(1, keepdims=True)


def _log(ratio: np.ndarray | float) -> np.ndarray:
    return np.log(np.clip(ratio, 1e-5, 1e5))


def _quantiles(values: np.ndarray) -> np.ndarray:
    return np.sort(values, 0)[(_QUANTILES * len(values)).astype(int)]


def _tones(survey: Survey, bands: np.ndarray) -> np.ndarray:
    """Describe the level, the grain and the distribution of the noise at each tone."""
    curve, shapes = survey.curve, survey.fine.shapes
    tilts, directions = bands[:, 0] - bands[:, 1:3].mean(1), bands[:, 3] - bands[:, 4]
    columns, rows = np.column_stack([bands[:, :3], directions, tilts, shapes[:, 0]]), []
    for members in brightness_groups(survey.fine):
        found = _quantiles(columns[members])
        # Patches with little coarse detail show the noise's own distribution.
        quiet = shapes[members[tilts[members] <= found[2, 4]]].mean(0)
        spread = found[3, 3] - found[0, 3]
        rows.append([*quiet, found[1:3, 5].mean(), *found[:, :3].ravel(), spread, abs(found[1:3, 3].mean())])
    measured, deviations = np.array(rows), np.sqrt(curve.free)
    skewness = measured[:, 0]
    described = [
        np.arcsinh((curve.means - curve.means[0]) / curve.deviation) / 2,
        np.arcsinh(curve.means / deviations) / 2,
        _log(curve.free / curve.deviation**2),
        _log(curve.variances.estimate / curve.free),
        _log(curve.variances.high / curve.variances.low),
        _log(survey.rough_curve.variances.estimate / curve.free),
        # The next is 1 for the amplitude of speckle and 2 for its intensity, and the last is 1 for photons.
        np.arcsinh(skewness * curve.means / deviations),
        np.arcsinh(skewness * deviations / curve.line.scale),
    ]
    return tone_weights(len(rows)) @ np.column_stack([np.arcsinh(3 * measured[:, :5]), measured[:, 5:], *described])


def _laws(survey: Survey) -> list[float]:
    """Describe how well each law of the variance fits, with the measured spectrum and as if the noise were white."""

    def described(curve: VarianceCurve) -> list[float]:
        darkest, brightest = np.maximum(curve.line(curve.means[[0, -1]]), curve.free.min()) / curve.deviation**2
        levels = _log(np.array([darkest, brightest, curve.constant.scale / survey.curve.deviation**2]))
        return [*(math.log(min(law.misfit, 30) + 0.1) for law in (curve.constant, curve.line, curve.square)), *levels]

    return [*described(survey.curve), *described(survey.rough_curve)]


def _spectrum(survey: Survey) -> list[float]:
    """Describe the spectrum, and how much power lies at wavelengths beyond a patch."""
    (shape, doubt), coarse = survey.spectrum, survey.coarse
    wide = np.zeros((len(_QUANTILES), 2))
    if len(coarse):
        powers = coarse.powers @ (_BANDS / _BANDS.sum(0))[:, ::2][:, :2]
        wide = _quantiles(_log(powers / survey.curve.at(coarse.means)[:, np.newaxis])) / 2
    levels = _log(np.array([shape[0, 0], shape[-1, -1], *(shape.ravel()[ring].mean() for ring in _RINGS)])) / 2
    counts = [math.log(len(each) + 1) / 2 - 3 for each in (survey.fine, coarse)]
    correlation = 3 * np.sort(correlation_of(shape))
    return [survey.spectrum.is_white, math.log(doubt + 0.05), *correlation, *levels, *wide.ravel(), *counts]


def _places(survey: Survey, bands: np.ndarray) -> list[float]:
    """Describe how the level varies over the image. A true map is smooth, and does not follow signs of texture."""
    patches, cells = survey.fine, cells_of(survey.fine)
    if cells is None:
        return [0.0] * 14
    usual, side = survey.curve.at(patches.means), math.isqrt(len(cells))
    found = group_variances(patches.divided(usual), cells, survey.spectrum.bands)
    signs = np.column_stack([bands[:, 0] - bands[:, 2], np.abs(patches.shapes[:, 0]), patches.shapes[:, 1]])
    signs = np.column_stack([signs[cells].mean(1), found.error])
    signs = (signs - signs.mean(0)) / (signs.std(0) + 1e-6)
    described = []
    for logs in (_log(found.estimate), _log(found.estimate) + _log(usual / usual.mean())[cells].mean(1)):
        grid = logs.reshape(side, side)
        roughness = np.abs([np.diff(grid, 2), np.diff(grid.T, 2)]).mean()
        spreads = np.array([logs.std(), roughness, misfit((logs - np.median(logs)) / found.error) / 4])
        described += [*np.log1p(10 * spreads), *(2 * (logs - logs.mean()) @ signs / len(logs) / (logs.std() + 0.05))]
    return described


def _ratios(survey: Survey) -> list[float]:
    """Describe the pixels as multiples of their patch's median, which is how speckle shows at any brightness.

    The lean of their logarithms, over the square of their spread, is in the proportion 1 : 2 : 3 for the intensity of
    speckle, its amplitude, and Gaussian noise.
    """
    ordered = np.sort(thinned(survey.pixels, 1024))
    counts = np.count_nonzero(~np.isnan(ordered), 1, keepdims=True)
    ranked = np.take_along_axis(ordered, (_RANKS * counts).astype(int), 1)
    medians = ranked[:, 3:5].mean(1)
    is_lit = medians > max(0.0, np.quantile(medians, 0.8) / 30)  # An unfocused margin has no speckle.
    if np.count_nonzero(is_lit) < 4:
        return [0.0] * 29
    logs = np.log(np.maximum(ranked[is_lit] / medians[is_lit, np.newaxis], 1e-3))[np.argsort(medians[is_lit])]
    spreads, leans = logs[:, :4:-1] - logs[:, :3] + 1e-4, logs[:, :4:-1] + logs[:, :3]
    described = [3 * is_lit.mean(), *2 * np.log(_quantiles(spreads[:, 2]))]
    for members in (slice(None), slice(len(logs) // 3), slice(-(len(logs) // 3), None)):
        is_calm = spreads[members, 1] <= np.quantile(spreads[members, 1], 0.75)
        spread, lean = spreads[members][is_calm].mean(0), leans[members][is_calm].mean(0)
        described += [2 * math.log(spread[1]), *(2 * np.arcsinh(8 * lean / spread**2))]
        # Texture draws out the bright tail, and hardly touches the fades.
        fades = logs[members][is_calm, :3]
        depths = np.log(np.maximum(-fades.mean(0), 1e-4))
        described += [
            *(8 * (depths[:2] - depths[2] - (0.9, 0.5))),
            *np.log((fades[:, :1] < (-1.5, -2.3)).mean(0) + 0.01) + 2,
        ]
    return described


def _values(survey: Survey, step: float) -> list[float]:
    """Describe the rounding, the ends of the range, and the jumps from end to end that wrapped phase makes."""
    pixels, curve = thinned(survey.pixels, 1024), survey.curve
    low, high = np.nanmin(pixels), np.nanmax(pixels)
    scaled = ((pixels - low) / (high - low)).astype(np.float32).reshape(-1, BLOCK, BLOCK)
    jumps = np.abs([scaled[:, 1:, 1:] - scaled[:, :-1, 1:], scaled[:, 1:, 1:] - scaled[:, 1:, :-1]])
    masks = (scaled == 0, scaled == 1, scaled < 0.03, scaled > 0.97, pixels < 0, jumps > 0.4, jumps > 0.6, jumps > 0.85)
    shares = [math.log1p(1e3 * np.count_nonzero(mask) / mask.size) / 2 for mask in masks]
    floor = np.arcsinh(np.array([low, curve.means[0] - low, high - low]) / math.sqrt(curve.free[0])) / 2
    rounding = [0.0] * 5
    if step:  # Whole photons have a variance of one step for each step of their mean.
        gains = np.arcsinh(4 * _log(curve.variances.estimate / np.maximum(curve.means, step / 100) / step))
        rounding = [1, math.log(curve.deviation / step), math.log((high - low) / step / 256), gains.mean(), gains.std()]
    return [survey.has_differences, *shares, *floor, *rounding]
