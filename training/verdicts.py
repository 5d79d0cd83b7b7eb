"""Draws the examples from which the decision about the noise is learned: its evidence, and the right verdict."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator

from napari_denoise.noise.estimate.decision import verdict
from napari_denoise.noise.estimate.decision.evidence import evidence, tone_weights, unit_evidence
from napari_denoise.noise.estimate.level_map import fitted_levels
from napari_denoise.noise.estimate.patches import Plane
from napari_denoise.noise.estimate.survey import Survey
from napari_denoise.noise.estimate.variance_curve import VarianceCurve, brightness_groups
from napari_denoise.noise.spectrum import BLOCK
from napari_denoise.noise.stabilise import LevelMap
from simulated import files
from simulated.pictures import Scenes
from simulated.scenes import log_uniform
from simulated.stored import File

_SIZES = {32: 0.02, 48: 0.03, 64: 0.12, 96: 0.13, 128: 0.25, 192: 0.23, 256: 0.22}
_CURVED = 0.22  # the standard deviation of the variance's logarithm over the tones, from which a curve is worth having
_NAMES = [each.name for each in verdict.CANDIDATES]
Example = dict[str, np.ndarray | float]


def draw(rng: Generator, scenes: Scenes) -> Iterator[Example]:
    """Yield the example of one image, and if its noise is uneven, another after that was evened out."""
    size = int(rng.choice(list(_SIZES), p=list(_SIZES.values())))
    file = files.with_defects(rng, files.draw(rng, scenes, size))
    unit = 1 if file.candidate == "db" or _are_whole(file) else log_uniform(rng, 0.02, 30)
    noise, plane = file.noise * unit, Plane(file.values * unit)
    survey = Survey([plane._replace(neighbour=None if file.neighbour is None else file.neighbour * unit)])
    if survey.is_blank:
        return
    step = Survey([plane], 512).step if survey.has_differences else survey.step
    yield _example(file, survey, step, noise, file.levels is not None)
    if file.levels is not None and (levels := fitted_levels(survey, noise.shape)):
        level_map = LevelMap.of(levels, noise.shape)
        yield _example(file, survey.evened(level_map), step, noise / level_map.over((0, 0), noise.shape), False)


def _are_whole(file: File) -> bool:
    return not (file.values % 1).any()


def _example(file: File, survey: Survey, step: float, noise: np.ndarray, is_uneven: bool) -> Example:
    patches = survey.fine
    pixels = sliding_window_view(noise, (BLOCK, BLOCK))[tuple(patches.centres.T - BLOCK // 2)].reshape(len(patches), -1)
    powers, counts = np.mean(pixels**2, 1), survey.curve.counts
    variances = np.array([powers[members].mean() for members in brightness_groups(patches)])
    variances = np.maximum(variances, survey.rough_curve.free * 1e-3)
    logs = np.log(variances)
    is_curved = np.average((logs - np.average(logs, weights=counts)) ** 2, weights=counts) > _CURVED**2 + 1 / len(
        patches
    )
    name = file.candidate or ("curved" if is_curved else "constant")
    name = "photons" if name == "whole photons" and not step else name
    kinds = verdict.allowed_kinds(None, file.modality)
    return {
        "features": np.concatenate([evidence(survey, step), verdict.modality_features(file.modality)]),
        "units": unit_evidence(survey),
        "stored_type": verdict.stored_type(np.dtype(file.dtype)),
        "possible": np.array([each.kind in kinds and verdict.is_possible(each, step) for each in verdict.CANDIDATES]),
        "candidate": _NAMES.index(name),
        "is_white": file.is_white or survey.spectrum.is_white,
        "is_uneven": is_uneven,
        "misfit": file.misfit,
        "corrections": np.array([_corrections(each, variances) for each in (survey.curve, survey.rough_curve)]),
    }


def _corrections(curve: VarianceCurve, variances: np.ndarray) -> list[float]:
    """Return the targets of `verdict.Corrections`. Tones that are far quieter than the rest count for less."""
    weights = curve.counts * np.minimum(variances / np.average(variances, weights=curve.counts), 1) ** 0.5
    line = np.maximum(curve.line(curve.means), curve.free.min())
    constant, line, free = (
        np.average(np.log(variances / law), weights=weights) for law in (curve.constant.scale, line, curve.free)
    )
    return [constant, line, free, free, *tone_weights(len(variances)) @ np.log(variances / curve.free)]
