"""The network for objects in PyTorch: a U-Net that works at 1/2 to 1/32 of the resolution."""

import itertools

import torch
from torch import Tensor, nn
from torch.nn import functional

from napari_denoise.analysis.segmentation.objects.network.contrasts import CONTRASTS
from napari_denoise.analysis.segmentation.objects.network.unet import BLOCKS_DOWN, BLOCKS_UP, KINDS

WIDTHS = (32, 64, 64, 64, 64)
"""The channels at each level, from the finest."""
_HEALTHY = 0.6  # deviations below zero, at which a channel is active for a quarter of the pixels


def _random(*shape: int, gain: float) -> nn.Parameter:
    """Return weights whose last axis is the output."""
    values = torch.randn(shape)
    return nn.Parameter(values * gain / values[..., 0].numel() ** 0.5)


def _convolved(x: Tensor, weight: Tensor) -> Tensor:
    """Convolve a map of (batch, y, x, channel), with zeros around it, by a weight of (y, x, in, out)."""
    kernel = weight.permute(3, 2, 0, 1).to(x.dtype, memory_format=torch.channels_last)
    return functional.conv2d(x.permute(0, 3, 1, 2), kernel, padding=1).permute(0, 2, 3, 1)


def _squares_as_channels(x: Tensor) -> Tensor:
    return x.unflatten(2, (-1, 2)).unflatten(1, (-1, 2)).transpose(2, 3).flatten(3)


def _channels_as_squares(x: Tensor) -> Tensor:
    return x.unflatten(3, (2, 2, -1)).transpose(2, 3).flatten(3, 4).flatten(1, 2)


def _silence(hidden: Tensor) -> Tensor:
    """Return how far the channels lie below zero on average, in their own deviations, beyond what is healthy."""
    step = max(1, hidden.shape[1] // 10)
    sample = hidden[:, ::step, ::step].flatten(0, 2).float()
    mean = sample.mean(0)
    deviation = ((sample - mean).square().mean(0) + 1e-2).sqrt()
    return (-mean / deviation - _HEALTHY).relu().clamp(max=3).square().mean()


class UNet(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        levels = [*zip(WIDTHS, BLOCKS_DOWN, strict=True), *reversed(list(zip(WIDTHS, BLOCKS_UP, strict=False)))]
        blocks = [width for width, count in levels for _ in range(count)]
        self.downs = nn.ParameterList(_random(4 * a, b, gain=0.8) for a, b in itertools.pairwise((CONTRASTS, *WIDTHS)))
        self.ups = nn.ParameterList(_random(b, 4 * a, gain=0.5) for a, b in itertools.pairwise(WIDTHS))
        self.expands = nn.ParameterList(_random(3, 3, width, width, gain=1.2) for width in blocks)
        self.merges = nn.ParameterList(_random(3, 3, width, width, gain=0.15) for width in blocks)
        self.biases = nn.ParameterList(torch.zeros(len(KINDS), width) for width in blocks)
        self.tail = _random(3, 3, WIDTHS[0], 4 * 2, gain=0.1)
        self.offsets = nn.Parameter(torch.tensor([-1.0, -2.0]))

    def matrices(self) -> list[nn.Parameter]:
        """Return the inner weights, which Muon trains."""
        return [*self.expands, *self.merges, *list(self.downs)[1:], *self.ups]

    def forward(self, contrasts: Tensor, kinds: Tensor) -> tuple[Tensor, Tensor]:
        """Return two logits for each pixel: that it lies in an object, and of its depth there.

        The second result is a penalty for hidden channels that are seldom active. Without it, those of the coarse
        levels all fall silent early in training, and large objects are never learned. The arithmetic has the precision
        of the contrasts.
        """
        blocks = zip(self.expands, self.biases, self.merges, strict=True)
        penalties = []

        def refined(x: Tensor, count: int) -> Tensor:
            for expand, bias, merge in itertools.islice(blocks, count):
                hidden = _convolved(x, expand).add_(bias[kinds, None, None].to(x.dtype))
                if x.shape[-1] > WIDTHS[0]:
                    penalties.append(_silence(hidden))
                x = _convolved(hidden.relu(), merge).add_(x)
            return x

        x, skips = contrasts, []
        for down, count in zip(self.downs, BLOCKS_DOWN, strict=True):
            x = _squares_as_channels(x) @ down.to(x.dtype)
            if x.shape[1] % 2 or x.shape[2] % 2:  # The package's convolutions need even sides.
                x = functional.pad(x, (0, 0, 0, x.shape[2] % 2, 0, x.shape[1] % 2))
            skips.append(x := refined(x, count))
        for up, count, skip in reversed(list(zip(self.ups, BLOCKS_UP, skips, strict=False))):
            coarse = x[:, : skip.shape[1] // 2, : skip.shape[2] // 2]
            x = refined(skip + _channels_as_squares(coarse @ up.to(x.dtype)), count)
        return _channels_as_squares(_convolved(x, self.tail)).float() + self.offsets, torch.stack(penalties).mean()
