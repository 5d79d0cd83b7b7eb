"""What the small networks share: a plain shape, a loss for quantiles, and the loop that fits them."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from muon import Muon

Examples = dict[str, Tensor]
"""Features and targets by name, with the example as their first axis."""
_MUON_RATE, _ADAM_RATE = 0.015, 0.004


class ResidualNet(nn.Module):
    """`outputs` in noise/estimate/networks.py runs the same layers."""

    def __init__(self, features: int, outputs: int, width: int) -> None:
        super().__init__()
        self.first, self.out = nn.Linear(features, width), nn.Linear(width, outputs)
        self.expand = nn.ModuleList(nn.Linear(width, width) for _ in range(2))
        self.merge = nn.ModuleList(nn.Linear(width, width) for _ in range(2))

    def forward(self, features: Tensor) -> Tensor:
        x = self.first(features)
        for expand, merge in zip(self.expand, self.merge, strict=True):
            x = x + merge(expand(x).relu())
        return 0.3 * self.out(x)


def pinball(predicted: Tensor, target: Tensor, quantiles: Tensor) -> Tensor:
    """Return the loss that is least where the prediction is that quantile of the target."""
    error = target - predicted
    return torch.maximum(quantiles * error, (quantiles - 1) * error)


def fit(
    network: nn.Module,
    loss: Callable[..., Tensor],
    target: str,
    data: list[Examples],
    steps: int,
    batch: int,
    decay: float = 0.03,
) -> dict[str, Tensor]:
    """Fit to the first set of examples, and report on the second too. `target` names an array that both have."""
    matrices = [each for name, each in network.named_parameters() if name.endswith("weight") and "out" not in name]
    others = [each for each in network.parameters() if all(each is not matrix for matrix in matrices)]
    optimisers = [Muon(matrices, _MUON_RATE, decay), torch.optim.Adam(others, _ADAM_RATE, fused=True)]
    for step in range(1, steps + 1):
        network.zero_grad()
        loss(network, data[0], torch.randint(len(data[0][target]), (batch,))).backward()
        for optimiser, rate in zip(optimisers, (_MUON_RATE, _ADAM_RATE), strict=True):
            optimiser.param_groups[0]["lr"] = rate * min(step / 50, 1 - (step - 1) / steps)
            optimiser.step()
        if step % (steps // 5) == 0:
            with torch.no_grad():
                seen, apart = (loss(network.eval(), each, torch.arange(len(data[1][target]))) for each in data)
            print(f"{target}: step {step}  training {seen:.4f}  validation {apart:.4f}", flush=True)
            network.train()
    return network.state_dict()
