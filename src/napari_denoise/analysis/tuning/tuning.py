"""Searches for the parameters with which a filter does best on an image."""

import contextvars
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ...engine.declaring.catalogue import find
from ...engine.declaring.operation import Operation
from ...engine.declaring.parameters import plain
from ...engine.image import Image
from ...engine.source import Source
from ...engine.tiling.job import Job
from ...engine.tiling.progress import phase, report, watching
from ...noise.estimate.estimate import examine
from ...noise.model import NoiseModel
from ..metrics.metrics import default_range
from .excerpt import CHANNEL_AXIS, choose_regions, read_excerpt
from .risk import Risk
from .search import Ladder, Search

METRICS = ("psnr", "ssim", "fcss", "mse", "rmse", "mae")
_WITHOUT_REFERENCE = ("psnr", "mse", "rmse")
# In an operation that has `max_iterations`, these say when its solver stops, not what it solves.
_STOPPING = ("tolerance", "max_iterations", "iterations")
_LEAST_RISK = 1e-4  # of the noise's variance; an estimate below it is chance

Filter = Callable[[np.ndarray], np.ndarray]
Judge = Callable[[Filter], tuple[float, float]]
"""Gives a calibrated filter's score, and its loss, which is 0 for a perfect result."""


@dataclass(frozen=True)
class Tuning:
    """What `tune` found.

    Attributes
    ----------
    parameters : dict
        The best values and the fixed ones, ready for ``operation(image, **parameters)``.
    score : float
        Their score on the sample windows. Without a reference it is a rough estimate, and the peak of a PSNR
        follows the noisy values.
    trials : list of dict
        The searched parameters and the "score" of each trial, in the order tried. The first has the defaults.
    """

    parameters: dict[str, Any]
    score: float
    trials: list[dict[str, Any]] = field(repr=False)


def check_tunable(operation: Operation, metric: str, has_reference: bool) -> None:
    if operation.channels == "matrix":
        raise ValueError(f"{operation.name} cannot be tuned, since the error of a matrix is not estimated")
    if operation.result != "smoothed":
        raise ValueError(f"operation must be a filter that smooths, such as bilateral, not {operation.name!r}")
    if metric not in METRICS:
        raise ValueError(f"metric must be one of {', '.join(METRICS)}, not {metric!r}")
    if not has_reference and metric not in _WITHOUT_REFERENCE:
        raise ValueError(f"metric {metric!r} needs a reference; without one, use {', '.join(_WITHOUT_REFERENCE)}")


def tune_arrays(
    operation: Operation, image: Any, reference: Any, metric: str, fixed: Mapping[str, Any], alpha: bool = False
) -> Tuning:
    """Search on arrays of one shape in working order. With `alpha`, their last channel is opacity."""
    check_tunable(operation, metric, reference is not None)
    if fixed.get("channel_kinds") or fixed.get("output_domain"):
        raise ValueError(
            "tuning needs bands that all hold speckle in one domain, and no output_domain: tune on one band alone"
        )
    job = operation.apply([image], fixed, alpha)
    regions = choose_regions(job.source)
    noisy = read_excerpt(job.source, regions)
    if reference is None:
        judge = _by_risk(Risk(noisy, _noise_models(job.source, "domain" in fixed)), metric, image.dtype)
    else:
        judge = _by_reference(
            noisy, read_excerpt(replace(job.source, array=reference), regions), metric, reference.dtype
        )

    stopping = _STOPPING if "max_iterations" in operation.by_name else ()
    held = job.parameters | {name: fixed.get(name, operation.by_name[name].default) for name in stopping}
    free = (p for p in operation.parameters if p.name not in (*fixed, *stopping))
    ladders = {p.name: ladder for p in free if (ladder := Ladder.of(p, held[p.name]))}
    on_excerpt = held | {"channel_axis": CHANNEL_AXIS, "nodata": None, "tile": None}
    if image.dtype.kind == "c":
        on_excerpt["domain"] = held["domain"] or "intensity"

    with phase("Tuning"):
        trials = _try(ladders, lambda values: judge(partial(_filtered, operation.apply([noisy], on_excerpt | values))))
    _, score, best = min(trials, key=lambda trial: trial[0])
    table = [values | {"score": score} for _, score, values in trials]
    return Tuning(plain({name: held[name] for name in fixed}) | best, score, table)


def _try(
    ladders: Mapping[str, Ladder], judge: Callable[[dict[str, Any]], tuple[float, float]]
) -> list[tuple[float, float, dict[str, Any]]]:
    """The loss, score and values of each trial."""
    trials: list[tuple[float, float, dict[str, Any]]] = []
    outside = contextvars.copy_context()

    def tell(*_: Any) -> None:
        """The watcher can cancel within a trial, but hears of the search's progress only."""
        outside.run(report, len(trials), search.budget)

    def loss_of(values: dict[str, Any]) -> float:
        try:
            score, loss = judge(values)
        except ValueError:
            if not trials:
                raise
            return math.inf  # values that are each within their limits, but not allowed together
        trials.append((loss, score, values))
        return loss

    search = Search(ladders, loss_of)
    with watching(tell):
        search.run()
    report(search.budget, search.budget)
    return trials


def _filtered(job: Job, excerpt: np.ndarray) -> np.ndarray:
    result = replace(job, source=replace(job.source, array=excerpt)).compute()
    return result if result.ndim == excerpt.ndim else result[-1]


def _peak(dtype: Any, values: np.ndarray) -> float:
    return default_range(np.dtype(dtype), float(np.nanmin(values)), float(np.nanmax(values))) or 1.0


def _by_reference(noisy: np.ndarray, clean: np.ndarray, metric: str, dtype: Any) -> Judge:
    if np.isnan(noisy + clean).all():
        raise ValueError("no sampled pixel is valid in both the image and the reference")
    measure = find(metric)
    options: dict[str, Any] = {"channel_axis": CHANNEL_AXIS}
    if "data_range" in measure.by_name:
        options["data_range"] = _peak(dtype, clean)

    def judge(run: Filter) -> tuple[float, float]:
        score = measure.apply([clean, run(noisy)], options)
        return score, 10 ** (-score / 10) if metric == "psnr" else 1 - score if metric in ("ssim", "fcss") else score

    return judge


def _by_risk(risk: Risk, metric: str, dtype: Any) -> Judge:
    peak = _peak(dtype, risk.scored)

    def judge(run: Filter) -> tuple[float, float]:
        loss = risk(run)
        error = max(loss, _LEAST_RISK * risk.variance)
        if metric == "psnr":
            return 10 * math.log10(peak**2 / error) if error else math.inf, loss
        return error if metric == "mse" else math.sqrt(error), loss

    return judge


def _noise_models(source: Source, domain_is_declared: bool) -> list[NoiseModel]:
    """One for each channel of the excerpt. A speckle filter's default domain does not make the noise speckle."""
    encoding = source.cutter.encoding
    is_complex = np.dtype(source.array.dtype).kind == "c"
    stated = encoding if domain_is_declared else replace(encoding, domain=None)
    apart = Source.of(source.array, source.options, stated, "separate", source.layout.alpha)
    models = [examine(Image(apart, channel)).model for channel in range(apart.layout.separate_channels)]
    return [replace(model, domain=encoding.domain or "intensity") for model in models] if is_complex else models  # type: ignore[arg-type]
