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
from ...engine.described import inputs_of
from ...engine.image import Image
from ...engine.source import Source, as_array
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


def tune(
    operation: str | Callable[..., Any], image: Any, reference: Any = None, metric: str = "psnr", **fixed: Any
) -> Tuning:
    """Find the numeric parameters with which a filter does best on an image.

    The search starts at the defaults, and runs on a few windows that range from flat to busy, so its time does
    not grow with the image. Widths and counts go up to four times their default, or to 9. Choices, switches and
    a solver's stopping rule stay as they are. A scale space is scored by its last level.

    Without a reference, the error is estimated by Monte-Carlo SURE: a little known noise, of the kind and the
    spatial correlation that `estimate_noise` finds, is added, and the part of it that passes the filter tells how
    much of the real noise does. Speckle is then scored as amplitude. Impulses and stripes count as detail,
    so tuning against them needs a reference.

    Parameters
    ----------
    operation : function or str
        A filter that smooths, such as `bilateral`, or its name.
    image : array
        A NumPy, dask or Zarr array, or a `Raster`.
    reference : array, optional
        The clean image, of the same shape and in the same units.
    metric : "psnr", "ssim", "fcss", "mse", "rmse" or "mae"
        Without a reference, only "psnr", "mse" and "rmse" can be estimated.
    **fixed
        Parameters to hold at a value, and options such as `channel_axis`, `nodata` and `domain`.

    Returns
    -------
    Tuning
        The best `parameters`, ready to pass to the operation, with their `score` and the table of `trials`.

    References
    ----------
    .. [1] Ramani, S., Blu, T. and Unser, M. (2008). Monte-Carlo SURE: a black-box optimization of regularization
           parameters for general denoising algorithms. IEEE Transactions on Image Processing 17(9).
           doi:10.1109/TIP.2008.2001404

    Examples
    --------
    >>> clean = np.tile(50 * np.sin(np.arange(64, dtype=np.float32) / 8), (64, 1))
    >>> noisy = nd.add_gaussian_noise(clean, sigma=20, seed=0)
    >>> best = nd.tune("gaussian", noisy, reference=clean).parameters
    >>> print(best["sigma_spatial"] > 1.5, nd.rmse(clean, nd.gaussian(noisy, **best)) < 4)
    True True
    """
    found = find(operation)
    check_tunable(found, metric, reference is not None)
    inputs = inputs_of(found, [image], fixed)
    if reference is not None:
        reference = inputs_of(found, [reference], fixed).arrays[0]
    return tune_arrays(found, inputs.arrays[0], reference, metric, inputs.arguments, inputs.alpha)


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
    """`tune`, for an image whose last channel may be opacity."""
    check_tunable(operation, metric, reference is not None)
    if fixed.get("channel_kinds") or fixed.get("output_domain"):
        raise ValueError(
            "tuning needs bands that all hold speckle in one domain, and no output_domain: tune on one band alone"
        )
    image = as_array(image, "image")
    reference = None if reference is None else as_array(reference, "reference")
    if reference is not None and tuple(reference.shape) != tuple(image.shape):
        raise ValueError(f"the shapes differ: reference is {tuple(reference.shape)}, and image {tuple(image.shape)}")

    job = operation.run([image], fixed, alpha)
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
    if np.dtype(image.dtype).kind == "c":
        on_excerpt["domain"] = held["domain"] or "intensity"

    with phase("Tuning"):
        trials = _try(ladders, lambda values: judge(partial(_filtered, operation.run([noisy], on_excerpt | values))))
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
        score = measure.run([clean, run(noisy)], options)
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
