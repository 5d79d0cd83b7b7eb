"""The steps by which both U-Nets learn, and the checkpoint from which they go on."""

from collections.abc import Sequence
from pathlib import Path

import torch
from torch import Tensor, nn

from muon import Muon


class Descent:
    """Muon trains the inner matrices of a network, and Adam the rest. `rates` holds the full rate of each."""

    def __init__(
        self, network: nn.Module, matrices: Sequence[Tensor], rates: tuple[float, float], decay: float
    ) -> None:
        others = [each for each in network.parameters() if all(each is not matrix for matrix in matrices)]
        self._network, self._rates = network, rates
        self.optimisers = Muon(matrices, rates[0], decay), torch.optim.Adam(others, rates[1], (0.9, 0.99), fused=True)

    def step(self, loss: Tensor, share: float, steepest: float) -> None:
        """Go downhill at that share of the full rates, with the gradient's norm limited to `steepest`."""
        self._network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self._network.parameters(), steepest, error_if_nonfinite=True)
        for optimiser, full in zip(self.optimisers, self._rates, strict=True):
            optimiser.param_groups[0]["lr"] = full * share
            optimiser.step()


class Checkpoint:
    """A file with the number of steps done and the state of each part. The first part is what `export.py` ships."""

    def __init__(self, path: Path, *parts: nn.Module | torch.optim.Optimizer) -> None:
        self._path, self._parts = path, parts

    def restore(self) -> int:
        """Load the parts if the file exists, and return the number of steps done."""
        if not self._path.exists():
            return 0
        done, *states = torch.load(self._path)
        for part, state in zip(self._parts, states, strict=True):
            part.load_state_dict(state)
        return done

    def save(self, done: int) -> None:
        partial = self._path.with_suffix(".partial")
        torch.save([done, *(part.state_dict() for part in self._parts)], partial)
        partial.replace(self._path)
