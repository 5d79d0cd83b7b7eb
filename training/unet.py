"""The denoising network in PyTorch: a small U-Net whose weights follow the conditions. Channels come last."""

import itertools

import torch
from torch import Tensor, nn
from torch.nn import functional

from napari_denoise.noise import conditions
from winograd import convolve

WIDTHS = {"normal": (32, 64, 64), "high": (64, 96, 96)}
"""The channels at 1/2, 1/4 and 1/8 of the resolution, for each effort."""
DEPTHS = (2, 1, 1)
"""Residual blocks at each level, on the way down and again on the way up."""
PATCH = 6
SATURATION = 10.0
"""The contrast, in noise deviations, beyond which a patch is scaled down, so that bone does not drown the network."""
FEATURES = 2 * (PATCH**2 + 1) + 2
_HIDDEN = 32


def _halved(planes: Tensor) -> Tensor:
    return functional.avg_pool2d(planes, 2)


def _features(planes: Tensor) -> Tensor:
    """For each 2×2 square of (batch, [values, guide, darkness], y, x): its patches without their mean."""
    patches = functional.pad(planes[:, :2], (2, 2, 2, 2), "replicate").unfold(2, PATCH, 2).unfold(3, PATCH, 2)
    patches = patches.permute(0, 2, 3, 1, 4, 5).flatten(4)
    patches = patches - patches.mean(-1, keepdim=True)
    scale = torch.rsqrt(1 + patches.square().mean(-1, keepdim=True) / SATURATION**2)
    dark = _halved(planes[:, 2:]).permute(0, 2, 3, 1)
    return torch.cat(
        [torch.cat([patches * scale, 4 * (1 - scale)], -1).flatten(3), 2 * dark, torch.ones_like(dark)], -1
    )


def _random(*shape: int, inputs: int, gain: float = 1.0) -> nn.Parameter:
    return nn.Parameter(torch.randn(shape) * gain / inputs**0.5)


class UNet(nn.Module):
    def __init__(self, widths: tuple[int, ...]) -> None:
        super().__init__()
        first, pairs = widths[0], list(itertools.pairwise(widths))
        blocks = [width for width, depth in zip(widths, DEPTHS, strict=True) for _ in range(depth)]
        blocks += blocks[::-1]
        self.heads = nn.ParameterList(_random(FEATURES, c, inputs=PATCH**2, gain=0.5) for c in widths)
        self.downs = nn.ParameterList(_random(4 * a, b, inputs=4 * a, gain=0.7) for a, b in pairs)
        self.ups = nn.ParameterList(_random(b, 4 * a, inputs=b, gain=0.3) for a, b in pairs)
        self.expands = nn.ParameterList(_random(3, 3, c, c, inputs=9 * c, gain=1.2) for c in blocks)
        self.merges = nn.ParameterList(_random(3, 3, c, c, inputs=9 * c, gain=0.3) for c in blocks)
        self.tail = _random(first, PATCH**2, inputs=9 * first, gain=0.1)
        self.embed = nn.Sequential(
            nn.Linear(conditions.LENGTH, 2 * _HIDDEN), nn.SiLU(), nn.Linear(2 * _HIDDEN, _HIDDEN), nn.SiLU()
        )
        self._parts = [FEATURES * first, first * PATCH**2, 1, *(2 * c for c in blocks)]
        self.modulate = nn.Linear(_HIDDEN, sum(self._parts))
        nn.init.zeros_(self.modulate.weight)
        nn.init.zeros_(self.modulate.bias)

    @torch.no_grad()
    def start_from(self, stored: dict[str, Tensor]) -> None:
        """Take over the weights of a network that may be narrower, or be told less, and give the same results as it.

        The added channels keep their random inputs, and nothing reads them yet.
        """
        narrow = UNet(tuple(stored[f"heads.{level}"].shape[1] for level in range(len(DEPTHS))))
        told = stored["embed.0.weight"]
        narrow.load_state_dict(
            {**stored, "embed.0.weight": functional.pad(told, (0, conditions.LENGTH - told.shape[1]))}
        )
        self.embed.load_state_dict(narrow.embed.state_dict())
        for new, old in zip(self._by_channel(), narrow._by_channel(), strict=True):
            new[..., : old.shape[-1]] = 0
            new[tuple(map(slice, old.shape))] = old

    def _by_channel(self) -> list[Tensor]:
        """Views of the weights, in which each axis of channels stands alone, and that of the outputs comes last."""
        views = [*self.heads, *self.expands, *self.merges, self.tail]
        views += [each.view(4, -1, each.shape[1]) for each in self.downs]
        views += [each.view(len(each), 4, -1) for each in self.ups]
        for shifts in (self.modulate.weight.T, self.modulate.bias[None]):
            head, tail, offset, *blocks = shifts.split(self._parts, -1)
            views += [head.unflatten(1, (FEATURES, -1)), tail.unflatten(1, (-1, PATCH**2)), offset]
            views += [each.unflatten(1, (2, -1)) for each in blocks]
        return views

    def forward(self, planes: Tensor, told: Tensor) -> Tensor:
        """The noise of the first of the planes."""
        count, _, height, width = planes.shape
        head, tail, offset, *modulations = self.modulate(self.embed(told)).split(self._parts, -1)
        blocks = zip(self.expands, self.merges, modulations, strict=True)

        def refined(x: Tensor, level: int) -> Tensor:
            for expand, merge, modulation in itertools.islice(blocks, DEPTHS[level]):
                gain, bias = modulation[:, None, None].chunk(2, -1)
                x = x + convolve(torch.addcmul(bias, convolve(x, expand), 1 + gain).relu_(), merge)
            return x

        features = _features(planes)
        x = torch.bmm(features.flatten(1, 2), self.heads[0] + 0.1 * head.view(count, FEATURES, -1))
        x, skips = refined(x.view(*features.shape[:3], -1), 0), []
        for level, down in enumerate(self.downs, 1):
            skips.append(x)
            planes = _halved(planes)
            squares = x.unflatten(2, (-1, 2)).unflatten(1, (-1, 2)).transpose(2, 3).flatten(3)
            x = refined(squares @ down + _features(planes) @ self.heads[level], level)
        x = refined(x, len(skips))
        for up in reversed(self.ups):
            finer = (x @ up).unflatten(3, (2, 2, -1)).transpose(2, 3).flatten(3, 4).flatten(1, 2)
            x = refined(skips.pop() + finer, len(skips))
        weights = self.tail + 0.03 * tail.view(count, -1, PATCH**2)
        patches = torch.bmm(weights.transpose(1, 2), x.flatten(1, 2).transpose(1, 2))
        return functional.fold(patches, (height, width), PATCH, stride=2, padding=2)[:, 0] + offset[..., None]
