"""The forward pass of the network that training/unet.py defines."""

import functools
import itertools
from dataclasses import dataclass
from importlib.resources import files
from typing import Literal

import numpy as np

from ....kernels.network_layers import (
    COLUMNS,
    FEATURES,
    PATCH,
    add_output,
    add_patches,
    add_resampled,
    aligned,
    aligned_zeros,
    for_convolution,
    residual_block,
)
from ....noise.conditions import Conditions

Effort = Literal["normal", "high"]
"""Each has a network of its own. They differ in width alone."""
REACH = 76
"""How far a pixel's result looks, in pixels."""
GRID = 16
"""Convolutions at an eighth of the resolution work on 2×2 squares. Their grid starts at the image's corner."""
LARGEST = 1e7
"""The largest value of a plane, so that the squares of a patch stay within float32."""
NO_DARKNESS = np.zeros((), np.float32)
"""The darkness of noise that is not that of photons."""

_DEPTHS = (2, 1, 1)  # residual blocks at each level, on the way down and again on the way up
_LEVELS = len(_DEPTHS)
_LEAST_LEVEL = 1e-6
# The shares by which the conditions shift the first and the last layer, as in training.
_HEAD_SHIFT, _TAIL_SHIFT = 0.1, 0.03


@functools.cache
def stored_weights(effort: Effort) -> dict[str, np.ndarray]:
    with files(__package__).joinpath(f"{effort}.npz").open("rb") as file:
        return {name: values.astype(np.float32) for name, values in np.load(file).items()}


@dataclass(frozen=True)
class _Weights:
    """With the conditions folded in, and laid out for the kernels."""

    heads: list[np.ndarray]
    downs: list[np.ndarray]
    ups: list[np.ndarray]
    blocks: list[tuple[np.ndarray, np.ndarray, np.ndarray]]
    tail: np.ndarray
    offset: np.float32


@functools.lru_cache(maxsize=16)
def _conditioned(effort: Effort, conditions: bytes) -> _Weights:
    stored, code = stored_weights(effort), np.frombuffer(conditions, np.float32)
    for layer in ("embed.0", "embed.2"):
        code = stored[f"{layer}.weight"] @ code + stored[f"{layer}.bias"]
        code = code * (1 + np.tanh(code / 2)) / 2
    heads = [stored[f"heads.{level}"] for level in range(_LEVELS)]
    expands, merges = ([stored[f"{name}.{n}"] for n in range(2 * sum(_DEPTHS))] for name in ("expands", "merges"))
    ends = np.cumsum([heads[0].size, stored["tail"].size, 1, *(2 * each.shape[-1] for each in expands[:-1])])
    head, tail, offset, *shifts = np.split(stored["modulate.weight"] @ code + stored["modulate.bias"], ends)
    heads[0] = heads[0] + _HEAD_SHIFT * head.reshape(heads[0].shape)
    tail = stored["tail"] + _TAIL_SHIFT * tail.reshape(-1, PATCH**2)
    downs, ups = ([stored[f"{name}.{n}"] for n in range(_LEVELS - 1)] for name in ("downs", "ups"))
    return _Weights(
        [aligned(np.roll(each, 2, 0)) for each in heads],  # the guide's rows last, so that they can be left out
        [aligned(np.stack(np.split(each, 2, 0))) for each in downs],
        [aligned(np.stack(np.split(each, 2, 1))) for each in ups],
        [
            (for_convolution(expand * (1 + gain)), aligned(bias), for_convolution(merge))
            for expand, merge, (gain, bias) in zip(expands, merges, (np.split(s, 2) for s in shifts), strict=True)
        ],
        aligned(np.pad(tail, [(0, 0), (0, -(PATCH**2) % COLUMNS)])),
        offset[0],
    )


def _halved(planes: np.ndarray) -> np.ndarray:
    rows = planes[..., ::2, :] + planes[..., 1::2, :]
    return (rows[..., ::2] + rows[..., 1::2]) * np.float32(0.25)


def predict_noise(
    planes: np.ndarray, dark: np.ndarray, levels: np.ndarray, conditions: Conditions, effort: Effort = "normal"
) -> np.ndarray:
    """The noise of the first of one or two planes; the second is its guide. Their sides are multiples of `GRID`.

    `dark` is each pixel's darkness, and `levels` the standard deviation of its noise. Both are planes or constants.
    """
    weights = _conditioned(effort, conditions.vector().tobytes())
    planes, gains = np.ascontiguousarray(planes), 1 / np.maximum(levels, _LEAST_LEVEL)
    maps: list[np.ndarray] = []
    blocks = iter(weights.blocks)
    for level, head in enumerate(weights.heads):
        height, width = planes.shape[1] // 2, planes.shape[2] // 2
        x = aligned_zeros(height + 2, width + 2, head.shape[1])
        if maps:
            add_resampled(maps[-1], weights.downs[level - 1], x)
        dark, gains = (_halved(each) if each.ndim else each for each in (dark, gains))
        padded = np.pad(planes, [(0, 0), (2, 2), (2, 2)], "edge")
        add_patches(padded, dark, gains, head[: 2 + len(planes) * FEATURES], x)
        for block in itertools.islice(blocks, _DEPTHS[level]):
            residual_block(x, *block)
        maps.append(x)
        planes = _halved(planes)
    for level in reversed(range(_LEVELS)):
        if level < _LEVELS - 1:
            add_resampled(maps.pop(), weights.ups[level], maps[level])
        for block in itertools.islice(blocks, _DEPTHS[level]):
            residual_block(maps[level], *block)
    noise = np.full([2 * length for length in maps[0].shape[:2]], weights.offset, np.float32)
    add_output(maps[0], weights.tail, noise)
    return noise[2:-2, 2:-2] * levels
