"""The forward pass of the network that training/objects/unet.py defines."""

import functools
import itertools
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from .....kernels.network_layers import (
    COLUMNS,
    PATCH,
    add_output,
    add_resampled,
    aligned,
    aligned_zeros,
    for_convolution,
    residual_block,
)

KINDS = ("nuclei", "stained", "membranes")
"""What the network was trained to find. They share all weights but a bias in each block."""
BLOCKS_DOWN, BLOCKS_UP = (1, 1, 1, 1, 2), (1, 2, 2, 2)
"""The residual blocks at each level, from 1/2 to 1/32 of the resolution."""


class _Weights(NamedTuple):
    """The weights for one kind, laid out for the kernels."""

    downs: list[np.ndarray]
    ups: list[np.ndarray]
    blocks: list[tuple[np.ndarray, np.ndarray, np.ndarray]]
    tails: list[np.ndarray]
    offsets: np.ndarray


@functools.cache
def stored_weights() -> dict[str, np.ndarray]:
    with files(__package__).joinpath("weights.npz").open("rb") as file:
        return {name: values.astype(np.float32) for name, values in np.load(file).items()}


@functools.cache
def _weights(kind: str) -> _Weights:
    stored = stored_weights()

    def numbered(name: str) -> list[np.ndarray]:
        return [values for key, values in stored.items() if key.startswith(f"{name}.")]

    blocks = zip(numbered("expands"), numbered("biases"), numbered("merges"), strict=True)
    # A 3×3 convolution to 2×2 pixels is the same as each cell adding a patch of 6×6 pixels.
    tail = stored["tail"][::-1, ::-1].reshape(3, 3, -1, 2, 2, 2).transpose(5, 2, 0, 3, 1, 4).reshape(2, -1, PATCH**2)
    return _Weights(
        [aligned(np.stack(np.split(each, 2, 0))) for each in numbered("downs")],
        [aligned(np.stack(np.split(each, 2, 1))) for each in numbered("ups")],
        [(for_convolution(a), aligned(bias[KINDS.index(kind)]), for_convolution(b)) for a, bias, b in blocks],
        [aligned(np.pad(each, [(0, 0), (0, -(PATCH**2) % COLUMNS)])) for each in tail],
        stored["offsets"],
    )


def logits(x: np.ndarray, kind: str) -> list[np.ndarray]:
    """Return two planes of logits: that a pixel lies in an object, and of its depth there from 0 to 1.

    `x` holds the contrasts, with their border of zeros.
    """
    weights = _weights(kind)
    blocks, skips = iter(weights.blocks), []
    for down, count in zip(weights.downs, BLOCKS_DOWN, strict=True):
        coarse = aligned_zeros(*(length // 4 * 2 + 2 for length in x.shape[:2]), down.shape[-1])
        add_resampled(x, down, coarse)
        skips.append(x := coarse)
        for block in itertools.islice(blocks, count):
            residual_block(x, *block)
    for up, count in zip(reversed(weights.ups), reversed(BLOCKS_UP), strict=True):
        add_resampled(skips.pop(), up, x := skips[-1])
        for block in itertools.islice(blocks, count):
            residual_block(x, *block)
    planes = [np.full([2 * length for length in x.shape[:2]], offset) for offset in weights.offsets]
    for tail, plane in zip(weights.tails, planes, strict=True):
        add_output(x, tail, plane)
    return [plane[2:-2, 2:-2] for plane in planes]
