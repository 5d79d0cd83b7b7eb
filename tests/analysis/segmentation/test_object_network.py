"""The kernels of the network for objects against a plain forward pass."""

from importlib.resources import files

import numpy as np
import pytest

from napari_denoise.analysis.segmentation.objects.network import unet
from napari_denoise.analysis.segmentation.objects.network.contrasts import CONTRASTS, contrasts
from support import convolved_map


def as_squares(x):
    return x.reshape(*x.shape[:2], 2, 2, -1).swapaxes(1, 2).reshape(2 * len(x), 2 * x.shape[1], -1)


def forward(x, kind):
    weights = {name: each.astype(float) for name, each in unet.stored_weights().items()}
    numbers, skips = iter(range(sum(unet.BLOCKS_DOWN + unet.BLOCKS_UP))), []

    def blocks(x, count):
        for number in [next(numbers) for _ in range(count)]:
            hidden = (
                convolved_map(x, weights[f"expands.{number}"]) + weights[f"biases.{number}"][unet.KINDS.index(kind)]
            )
            x = x + convolved_map(np.maximum(hidden, 0), weights[f"merges.{number}"])
        return x

    for level, count in enumerate(unet.BLOCKS_DOWN):
        x = np.concatenate([x[dy::2, dx::2] for dy, dx in np.ndindex(2, 2)], -1) @ weights[f"downs.{level}"]
        skips.append(x := blocks(np.pad(x, [(0, len(x) % 2), (0, x.shape[1] % 2), (0, 0)]), count))
    for level, count in reversed(list(enumerate(unet.BLOCKS_UP))):
        skip = skips[level]
        x = blocks(skip + as_squares(x @ weights[f"ups.{level}"])[: len(skip), : skip.shape[1]], count)
    return np.moveaxis(as_squares(convolved_map(x, weights["tail"])) + weights["offsets"], -1, 0)


@pytest.mark.parametrize(("shape", "kind"), [((4, 4), "nuclei"), ((64, 128), "stained"), ((68, 116), "membranes")])
def test_the_kernels_give_the_plain_result(shape, kind):
    grey, *tints = np.random.default_rng(0).gamma(2, 1, (3, *shape)).astype(np.float32)
    read = contrasts(grey, tints)
    np.testing.assert_allclose(unet.logits(read, kind), forward(read[1:-1, 1:-1], kind), atol=2e-3)


@pytest.mark.parametrize(("gain", "offset"), [(1e-6, 0), (1e6, 0), (1, -20)])
def test_no_gain_or_offset_changes_the_contrasts(gain, offset):
    grey = np.random.default_rng(0).gamma(2, 1, (40, 60))
    assert contrasts(grey).shape == (42, 62, CONTRASTS)
    np.testing.assert_allclose(contrasts(gain * grey + offset), contrasts(grey), atol=2e-3)


def test_the_weights_take_under_two_megabytes():
    assert len(files(unet.__package__).joinpath("weights.npz").read_bytes()) < 2e6
