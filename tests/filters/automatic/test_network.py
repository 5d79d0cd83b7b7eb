"""The kernels against a plain forward pass."""

from importlib.resources import files

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from napari_denoise.filters.automatic.network.unet import GRID, REACH, predict_noise, stored_weights
from napari_denoise.noise import spectrum
from napari_denoise.noise.conditions import Conditions
from support import convolved_map


def halved(planes):
    return planes.reshape(len(planes), planes.shape[1] // 2, 2, -1, 2).mean((2, 4))


def features(planes):
    """Of (values, guide, darkness, 1 / level)."""
    patches = sliding_window_view(np.pad(planes[:2], [(0, 0), (2, 2), (2, 2)], "edge"), (6, 6), (1, 2))[:, ::2, ::2]
    patches, (dark, gain) = patches.reshape(*patches.shape[:3], 36), halved(planes[2:])[..., np.newaxis]
    patches = (patches - patches.mean(-1, keepdims=True)) * gain
    scale = 1 / np.sqrt(1 + (patches**2).mean(-1, keepdims=True) / 100)
    return np.concatenate([*np.concatenate([patches * scale, 4 * (1 - scale)], -1), 2 * dark, np.ones_like(dark)], -1)


def forward(planes, conditions, effort):
    weights, code = {name: each.astype(float) for name, each in stored_weights(effort).items()}, conditions.vector()
    for layer in ("embed.0", "embed.2"):
        code = weights[f"{layer}.weight"] @ code + weights[f"{layer}.bias"]
        code = code / (1 + np.exp(-code))
    shifts = iter(weights["modulate.weight"] @ code + weights["modulate.bias"])

    def take(*shape):
        return np.fromiter(shifts, float, np.prod(shape, dtype=int)).reshape(shape)

    width = len(weights["tail"])
    head, tail = weights["heads.0"] + 0.1 * take(76, width), weights["tail"] + 0.03 * take(width, 36)
    noise = np.full(np.add(planes.shape[1:], 4), take())

    def blocks(x, *numbers):
        for number in numbers:
            gain, bias = take(2, x.shape[-1])
            hidden = np.maximum(convolved_map(x, weights[f"expands.{number}"]) * (1 + gain) + bias, 0)
            x = x + convolved_map(hidden, weights[f"merges.{number}"])
        return x

    def down(x, level, planes):
        squares = np.concatenate([x[dy::2, dx::2] for dy, dx in np.ndindex(2, 2)], -1)
        return squares @ weights[f"downs.{level - 1}"] + features(planes) @ weights[f"heads.{level}"]

    def up(x, level):
        squares = (x @ weights[f"ups.{level}"]).reshape(*x.shape[:2], 2, 2, -1)
        return squares.swapaxes(1, 2).reshape(2 * len(x), 2 * x.shape[1], -1)

    fine = blocks(features(planes) @ head, 0, 1)
    middle = blocks(down(fine, 1, halved(planes)), 2)
    coarse = blocks(down(middle, 2, halved(halved(planes))), 3, 4)
    patches = blocks(fine + up(blocks(middle + up(coarse, 1), 5), 0), 6, 7) @ tail
    for number, (dy, dx) in enumerate(np.ndindex(6, 6)):
        noise[dy::2, dx::2][: len(fine), : fine.shape[1]] += patches[..., number]
    assert next(shifts, None) is None
    return noise[2:-2, 2:-2] / planes[3]


@pytest.mark.parametrize("effort", ["normal", "high"])
@pytest.mark.parametrize("shape", [(16, 16), (48, 224)])
@pytest.mark.parametrize(
    "conditions",
    [
        Conditions(misfit=0.5),
        Conditions(spectrum.from_correlation(0.2, 0.7), photons=True, frames=3),
        Conditions(looks=4),
    ],
    ids=["white", "guided photons", "speckle"],
)
def test_the_kernels_equal_a_plain_forward_pass(shape, conditions, effort):
    rng, guided = np.random.default_rng(0), bool(conditions.frames)
    values, guide = rng.normal(size=(2, *shape)) + 40 * (np.indices(shape).sum(0) % 23 < 9)
    planes = np.float32([values, guide * guided, rng.random(shape), rng.uniform(0.5, 2, shape)])
    result = predict_noise(planes[: 1 + guided], planes[2], 1 / planes[3], conditions, effort)
    np.testing.assert_allclose(result, forward(planes.astype(float), conditions, effort), atol=2e-4)


def test_no_pixel_is_felt_beyond_the_reach():
    plane = np.random.default_rng(0).normal(size=(1, GRID, 14 * GRID)).astype(np.float32)
    before, distances = predict_noise(plane, np.float32(0), np.float32(1), Conditions()), []
    for x in range(6 * GRID, 7 * GRID):
        changed = plane.copy()
        changed[..., x] += 1000
        differs = predict_noise(changed, np.float32(0), np.float32(1), Conditions()) != before
        distances.append(np.abs(np.nonzero(differs)[1] - x).max())
    assert REACH / 2 < max(distances) <= REACH


def test_the_weights_are_small():
    sizes = [path.stat().st_size for path in files("napari_denoise").rglob("*.npz")]
    assert len(sizes) == 9
    assert sum(sizes) < 8e6
