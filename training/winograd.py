"""The 3×3 convolution and its gradients in Winograd's form F(4×4, 3×3), with a quarter of the multiplications.

PyTorch has no such path on a CPU, where these convolutions are most of the cost of training. Arrays are
(batch, y, x, channel), with sides that are multiples of 4 and channels that are multiples of 16.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from napari_denoise.engine.compiling.jit import inline, kernel
from napari_denoise.engine.compiling.lanes import WIDTH, every, load, spread, store

_G = torch.tensor([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
_WEIGHT_TRANSFORM = torch.kron(_G, _G)
_GROUP = 16  # squares at a time, so that their transforms stay in the cache
_GAP = 16  # between the transforms' planes, which would otherwise share cache sets


@inline
def _store_six(to: np.ndarray, at: int, step: int, a: Any, b: Any, c: Any, d: Any, e: Any, f: Any) -> None:
    store(to, at, a)
    store(to, at + step, b)
    store(to, at + 2 * step, c)
    store(to, at + 3 * step, d)
    store(to, at + 4 * step, e)
    store(to, at + 5 * step, f)


@inline
def _input_line(x: np.ndarray, start: int, stride: int, to: np.ndarray, at: int, step: int) -> None:
    a, b, c = load(x, start), load(x, start + stride), load(x, start + 2 * stride)
    d, e, f = load(x, start + 3 * stride), load(x, start + 4 * stride), load(x, start + 5 * stride)
    p, q, r, s = e - every(4) * c, d - every(4) * b, e - c, d - b
    first, last = every(4) * (a - c) + r, f - d - every(4) * s
    _store_six(to, at, step, first, p + q, p - q, r + every(2) * s, r - every(2) * s, last)


@inline
def _gradient_line(x: np.ndarray, start: int, stride: int, to: np.ndarray, at: int, step: int) -> None:
    a, b, c, d = load(x, start), load(x, start + stride), load(x, start + 2 * stride), load(x, start + 3 * stride)
    p, q, r, s = a + c, b + d, a + every(4) * c, b + every(4) * d
    _store_six(to, at, step, a, p + q, p - q, r + every(2) * s, r - every(2) * s, d)


@inline
def _output_line(x: np.ndarray, start: int, stride: int, to: np.ndarray, at: int, step: int) -> None:
    b, c, d, e = (
        load(x, start + stride),
        load(x, start + 2 * stride),
        load(x, start + 3 * stride),
        load(x, start + 4 * stride),
    )
    p, q, r, s = b + c, b - c, d + e, d - e
    store(to, at, load(x, start) + p + r)
    store(to, at + step, q + every(2) * s)
    store(to, at + 2 * step, p + every(4) * r)
    store(to, at + 3 * step, q + every(8) * s + load(x, start + 5 * stride))


@inline
def _product(
    a: np.ndarray, i: int, down: int, along: int, b: np.ndarray, j: int, depth: int, width: int, sums: Any
) -> Any:
    """Adds four rows of a matrix product, sixteen columns wide, to the sums."""
    p, q, r, s = sums
    for _ in range(depth):
        row = load(b, j)
        p += spread(a, i) * row
        q += spread(a, i + down) * row
        r += spread(a, i + 2 * down) * row
        s += spread(a, i + 3 * down) * row
        i += along
        j += width
    return p, q, r, s


@inline
def _store_four(to: np.ndarray, at: int, step: int, sums: Any) -> None:
    store(to, at, sums[0])
    store(to, at + step, sums[1])
    store(to, at + 2 * step, sums[2])
    store(to, at + 3 * step, sums[3])


@inline
def _corner(square: int, height: int, width: int) -> tuple[int, int, int]:
    across, down = width // 4, height // 4
    return square // (across * down), square // across % down * 4, square % across * 4


@kernel
def _forward(x: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The convolution, and the transformed input."""
    count, height, width, channels = x.shape
    squares, plane, zero = count * height * width // 16, _GROUP * channels + _GAP, every(0)
    seen = np.empty((-(-squares // _GROUP), 36 * plane), np.float32)
    seen[-1] = 0
    out, mixed = np.empty_like(x), np.empty(36 * plane, np.float32)
    half, border = np.empty(36 * WIDTH, np.float32), np.empty((6, 6, channels), np.float32)
    for group in range(len(seen)):
        transformed, members = seen[group], min(_GROUP, squares - group * _GROUP)
        for member in range(members):
            image, top, left = _corner(group * _GROUP + member, height, width)
            inside = 0 < top < height - 4 and 0 < left < width - 4
            start = ((image * height + top - 1) * width + left - 1) * channels
            if not inside:
                for y in range(6):
                    for column in range(6):
                        present = 0 < top + y <= height and 0 < left + column <= width
                        for c in range(0, channels, WIDTH):
                            values = load(x, start + (y * width + column) * channels + c) if present else zero
                            store(border, (y * 6 + column) * channels + c, values)
            for c in range(0, channels, WIDTH):
                for k in range(6):
                    if inside:
                        _input_line(x, start + k * channels + c, width * channels, half, k * WIDTH, 6 * WIDTH)
                    else:
                        _input_line(border, k * channels + c, 6 * channels, half, k * WIDTH, 6 * WIDTH)
                for k in range(6):
                    _input_line(half, 6 * k * WIDTH, WIDTH, transformed, 6 * k * plane + member * channels + c, plane)
        for k in range(36):
            for c in range(0, channels, WIDTH):
                for row in range(k * plane, k * plane + members * channels, 4 * channels):
                    first = k * channels * channels + c
                    sums = _product(
                        transformed, row, channels, 1, weights, first, channels, channels, (zero, zero, zero, zero)
                    )
                    _store_four(mixed, row + c, channels, sums)
        for member in range(members):
            image, top, left = _corner(group * _GROUP + member, height, width)
            for c in range(0, channels, WIDTH):
                for k in range(6):
                    _output_line(mixed, k * plane + member * channels + c, 6 * plane, half, k * WIDTH, 6 * WIDTH)
                for k in range(4):
                    at = ((image * height + top + k) * width + left) * channels + c
                    _output_line(half, 6 * k * WIDTH, WIDTH, out, at, channels)
    return out, seen


@kernel
def _weight_gradient(seen: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    count, height, width, channels = gradient.shape
    squares, plane = count * height * width // 16, _GROUP * channels + _GAP
    out = np.zeros((36, channels * channels), np.float32)
    transformed, half = np.empty(36 * plane, np.float32), np.empty(36 * WIDTH, np.float32)
    for group in range(len(seen)):
        inputs, members = seen[group], min(_GROUP, squares - group * _GROUP)
        for member in range(members):
            image, top, left = _corner(group * _GROUP + member, height, width)
            for c in range(0, channels, WIDTH):
                start = ((image * height + top) * width + left) * channels + c
                for k in range(4):
                    _gradient_line(gradient, start + k * channels, width * channels, half, k * WIDTH, 6 * WIDTH)
                for k in range(6):
                    at = 6 * k * plane + member * channels + c
                    _gradient_line(half, 6 * k * WIDTH, WIDTH, transformed, at, plane)
        for k in range(36):
            for row in range(0, channels, 4):
                for c in range(0, channels, WIDTH):
                    at = (k * channels + row) * channels + c
                    sums = (
                        load(out, at),
                        load(out, at + channels),
                        load(out, at + 2 * channels),
                        load(out, at + 3 * channels),
                    )
                    sums = _product(
                        inputs, k * plane + row, 1, channels, transformed, k * plane + c, members, channels, sums
                    )
                    _store_four(out, at, channels, sums)
    return out


def _convolved(x: Tensor, weight: Tensor) -> tuple[np.ndarray, np.ndarray]:
    return _forward(x.detach().contiguous().numpy(), (_WEIGHT_TRANSFORM @ weight.detach().reshape(9, -1)).numpy())


class _Convolution(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, x: Tensor, weight: Tensor) -> Tensor:
        out, context.seen = _convolved(x, weight)
        context.save_for_backward(weight)
        return torch.from_numpy(out)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor]:
        (weight,), gradient = context.saved_tensors, gradient.contiguous()
        of_input, _ = _convolved(gradient, weight.flip(0, 1).transpose(2, 3))
        of_weight = _WEIGHT_TRANSFORM.T @ torch.from_numpy(_weight_gradient(context.seen, gradient.numpy()))
        return torch.from_numpy(of_input), of_weight.view(weight.shape)


def convolve(x: Tensor, weight: Tensor) -> Tensor:
    """With zeros around the input, and as many channels out as in. The weight is (y, x, in, out)."""
    return _Convolution.apply(x, weight)
