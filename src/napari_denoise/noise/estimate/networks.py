"""Runs the small networks that training/train_estimators.py and training/train_decisions.py fit.

The two that tell noise from texture give three quantiles of the variance: a low one, the estimate, and a high one.
"""

import functools
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from ..spectrum import BLOCK
from .features import Bands, Groups, spectrum_features
from .patches import Patches

_OUTPUT_SCALE = 0.3
_INTERVAL = 2.56  # standard deviations between the 10th and the 90th percentile
_MODEL_ERROR = 0.05  # what no law of the noise explains, in a variance's logarithm


class Quantiles(NamedTuple):
    """Variances."""

    low: np.ndarray
    estimate: np.ndarray
    high: np.ndarray

    @property
    def error(self) -> np.ndarray:
        """The standard error of the estimate's logarithm."""
        return np.hypot(np.log(self.high / self.low) / _INTERVAL, _MODEL_ERROR)


class _Ensemble:
    """Several networks of one shape. Their weights and activations have the member as their first axis."""

    def __init__(self, name: str) -> None:
        with files(__package__).joinpath("weights", f"{name}.npz").open("rb") as file:
            self.weights = {key: values.astype(float) for key, values in np.load(file).items()}

    def __call__(self, layer: str, x: np.ndarray) -> np.ndarray:
        """On ([member,] item, feature)."""
        return x @ self.weights[f"{layer}.weight"].mT + self.weights[f"{layer}.bias"][:, np.newaxis]

    def count(self, layers: str) -> range:
        return range(sum(key.startswith(layers) for key in self.weights) // 2)


_ensemble = functools.cache(_Ensemble)


def _quantiles(logs: np.ndarray, unit: np.ndarray | float) -> Quantiles:
    return Quantiles(*(np.exp(np.clip(np.sort(logs).mean(0), -30, 30)).T * unit))


def outputs(network: str, features: np.ndarray) -> np.ndarray:
    """Run a network of plain residual layers on (item, feature), and return (member, item, output)."""
    layer = _ensemble(network)
    x = layer("first", features)
    for number in layer.count("expand"):
        x = x + layer(f"merge.{number}", np.maximum(layer(f"expand.{number}", x), 0))
    return _OUTPUT_SCALE * layer("out", x)


def stored(network: str, name: str) -> np.ndarray:
    """Return a table that was fitted along with a network, as the mean over its members."""
    return _ensemble(network).weights[name].mean(0)


def group_variances(patches: Patches, groups: Groups, bands: Bands) -> Quantiles:
    """Return the variance of a pixel's noise in each group."""
    features, units = bands.level_features(patches, groups)
    return _quantiles(outputs("level", features), units)


def variance(patches: Patches, bands: Bands) -> Quantiles:
    """As `group_variances`, for all the patches as one group."""
    return Quantiles(*(each[0] for each in group_variances(patches, np.arange(len(patches))[np.newaxis], bands)))


def frequency_variances(fine: Patches, coarse: Patches) -> Quantiles:
    """The variance of the noise at each frequency, for patches whose noise has one level."""
    layer, (own, shared, unit) = _ensemble("spectrum"), spectrum_features(fine, coarse)
    x = layer("own", own) + layer.weights["position"].reshape(len(layer.weights["position"]), BLOCK**2, -1)
    context = np.maximum(layer("summary", np.concatenate([shared, own[:, 1], own[:, 3]])[np.newaxis]), 0)
    for number in layer.count("whole"):
        both = np.concatenate([context, x.mean(1, keepdims=True)], -1)
        context = context + np.maximum(layer(f"whole.{number}", both), 0)
        columns, rows = (layer(f"lines.{number}", x.reshape(len(x), BLOCK, BLOCK, -1).mean(axis)) for axis in (1, 2))
        lines = (rows[:, :, np.newaxis] + columns[:, np.newaxis]).reshape(x.shape)
        hidden = layer(f"expand.{number}", x) + lines + layer(f"spread.{number}", context)
        x = x + layer(f"merge.{number}", np.maximum(hidden, 0))
    measured = 2 * own[:, 2:3] * (np.arange(BLOCK**2) > 0)[:, np.newaxis]
    return _quantiles(_OUTPUT_SCALE * layer("out", x) + measured, unit)
