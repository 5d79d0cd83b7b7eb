"""Runs a filter for additive noise on the logarithm of speckled intensity."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal, get_args

import numpy as np

from ...engine import Domain, Family, Image, Looks, Off, Parser, Plan, Stencil, Tile, operation
from ...engine.declaring.catalogue import find
from ...engine.declaring.operation import Operation
from ...engine.declaring.parameters import Record, to_text
from ...engine.stencil import per_axis
from ...noise.estimate.level import speckle_looks

Method = Literal[
    "gaussian",
    "median",
    "adaptive_wiener",
    "wiener",
    "bilateral",
    "yaroslavsky",
    "nl_means",
    "spatial_correlation",
    "perona_malik",
    "adaptive_smoothing",
    "tikhonov",
    "total_variation",
    "wavelet_threshold",
    "wavelet_correlation",
    "hermite",
]

_FIELD = 128  # pixels along the simulated flat field
# A solver that settled its own count could take more rounds in one channel than in another, and its state
# would then not fit the array between rounds.
_SOLVER_ITERATIONS = 50
_DARKEST = 0.001  # the quantile that stands in for zero; the least value may be a stray one
_NOT_SETTINGS = ("domain", "noise", "tolerance", "max_iterations")


def _method_name(value: Any) -> str:
    name = value._operation.name if hasattr(value, "_operation") else value
    if not isinstance(name, str) or name not in get_args(Method):
        raise ValueError("it is none of these filters for additive noise")
    return name


def _pairs(text: str) -> dict[str, str]:
    stray, *parts = re.split(r"(\w+)\s*=", text)
    if stray.strip():
        raise ValueError(f"{stray.strip()!r} has no name")
    return {name: value.strip(" ,;") for name, value in zip(parts[::2], parts[1::2], strict=True)}


@dataclass(frozen=True)
class _Settings(Record):
    """The inner filter's arguments. Those that were typed stay text until that filter is known."""

    values: Mapping[str, Any] = field(hash=False)

    @classmethod
    def of(cls, value: Any) -> "_Settings":
        if isinstance(value, cls):
            return value
        if not isinstance(value, str | Mapping):
            raise TypeError("it is neither text nor a dictionary")
        return cls(_pairs(value) if isinstance(value, str) else dict(value))

    def __str__(self) -> str:
        return " ".join(f"{name}={to_text(each)}" for name, each in self.values.items())


@operation(Family.SPECKLE, "Homomorphic")
def homomorphic(
    image: Image,
    *,
    method: Annotated[Method, Parser(_method_name, "one of " + ", ".join(map(repr, get_args(Method))))] = "hermite",
    settings: Annotated[_Settings | None, Parser(_Settings.of, "pairs of name=value"), Off("defaults")] = None,
    looks: Looks = None,
    domain: Domain = "intensity",
) -> Plan:
    """Remove speckle with a filter for additive noise, run on the logarithm of the intensity.

    The logarithm turns speckle of L looks into additive noise of variance ψ′(L), and the filter's defaults follow
    that level. Averaging logarithms darkens, by ψ(L) − ln L if all speckle goes and by less if some stays, so the
    bias is measured on simulated speckle for the filter at hand, and removed. It keeps the mean of a flat 4-look
    field within 1%. Zero and negative pixels count as the darkest of the others. Filters that keep edges also keep
    some dark specks, the more the fewer the looks.

    Parameters
    ----------
    method : str
        The filter to run on the logarithm. "hermite" keeps edges and lines, and "total_variation" gives even fields.
        In Python, the filter's function serves as well as its name.
    settings : str
        That filter's own parameters, such as "size=5" for the median; in Python also a dictionary. Contrasts and
        noise levels are in natural logarithms of the intensity.

    Returns
    -------
    array
        The despeckled image, in the domain of the input.

    References
    ----------
    .. [1] Arsenault, H. H. and April, G. (1976). Properties of speckle integrated with a finite aperture and
           logarithmically transformed. Journal of the Optical Society of America 66(11). doi:10.1364/JOSA.66.001160

    Examples
    --------
    >>> speckled = nd.add_speckle_noise(np.full((96, 96), 10, np.float32), looks=1, seed=0)
    >>> result = nd.homomorphic(speckled, method="gaussian", settings="sigma_spatial=3", looks=1)
    >>> print(round(float(result.mean())), result.std() < speckled.std() / 5)
    10 True
    """
    from scipy.special import polygamma

    inner = find(method)
    arguments = _arguments(inner, settings.values if settings else {})
    looks = looks or speckle_looks(image)
    logarithm = _Logarithm.of(image, as_colour=inner.channels != "separate")
    plan = inner.declared(image.mapped(logarithm, math.sqrt(polygamma(1, looks))), **arguments)
    rounds = [plan] if isinstance(plan, Stencil) else list(plan)

    scale = logarithm.unit * math.exp(-_bias(rounds, logarithm, looks))
    rounds = [replace(stencil, chosen={"looks": looks}) for stencil in rounds]
    rounds[0] = replace(rounds[0], kernel=_after_logarithm, args=(rounds[0], logarithm))
    rounds[-1] = replace(rounds[-1], kernel=_before_exponential, args=(rounds[-1], scale))
    return rounds


def _arguments(inner: Operation, settings: Mapping[str, Any]) -> dict[str, Any]:
    parameters = {parameter.name: parameter for parameter in inner.parameters if parameter.name not in _NOT_SETTINGS}
    arguments = {parameter.name: parameter.check(parameter.default) for parameter in inner.parameters}
    for name, value in settings.items():
        if name not in parameters:
            raise ValueError(f"settings must be among {', '.join(parameters)} for {inner.name}, not {name!r}")
        parameter = parameters[name]
        if isinstance(value, str):
            value = parameter.parse(value)
        elif parameter.type is int and isinstance(value, float | np.floating) and value.is_integer():
            value = int(value)
        elif parameter.type is bool and value in (0, 1):
            value = bool(value)
        arguments[name] = parameter.check(value)
    if "tolerance" in arguments and arguments["iterations"] is None:
        arguments["iterations"] = _SOLVER_ITERATIONS
    return arguments


@dataclass(frozen=True)
class _Logarithm:
    """Turns a plane of intensity into the inner filter's input, which is the same in any units."""

    unit: float
    darkest: float
    """What stands in for zero, in that unit."""
    as_colour: bool

    @classmethod
    def of(cls, image: Image, as_colour: bool) -> "_Logarithm":
        values = image.values()
        positive = values[values > 0]
        if not len(positive):
            return cls(1.0, float(np.finfo(np.float32).tiny), as_colour)
        darkest, median = map(float, np.quantile(positive, (_DARKEST, 0.5)))
        return cls(median, max(darkest / median, float(np.finfo(np.float32).tiny)), as_colour)

    def __call__(self, intensity: np.ndarray) -> np.ndarray:
        relative = intensity / self.unit
        np.copyto(relative, self.darkest, where=relative <= 0)
        np.log(relative, out=relative)
        return relative[np.newaxis] if self.as_colour else relative


def _bias(rounds: list[Stencil], logarithm: _Logarithm, looks: float) -> float:
    """The logarithm of the factor by which the rounds change the mean of a flat field, to its precision of 0.1%."""
    from scipy.special import gammaincinv

    # Shuffled quantiles have the moments of speckle far more exactly than as many random draws.
    quantiles = gammaincinv(looks, (np.arange(_FIELD**2) + 0.5) / _FIELD**2) / looks
    flat = np.random.default_rng(0).permutation(quantiles).reshape(_FIELD, _FIELD).astype(np.float32)
    values = replace(logarithm, unit=1.0)(flat)
    for stencil in rounds:
        margins = [(0, 0)] * (values.ndim - 2) + [(halo, halo) for halo in per_axis(stencil.halo, 2)]
        values = stencil(Tile(np.pad(values, margins, "symmetric"), True, (0, 0), flat.shape, 0, 0))
    return round(math.log(np.exp(values, dtype=float).mean() / quantiles.mean()), 3)


def _after_logarithm(tile: Tile, stencil: Stencil, logarithm: _Logarithm) -> np.ndarray:
    return stencil(tile._replace(values=logarithm(tile.values)))


def _before_exponential(tile: Tile, stencil: Stencil, scale: float) -> np.ndarray:
    return np.exp(stencil(tile)) * scale
