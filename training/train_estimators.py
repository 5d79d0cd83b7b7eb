"""Trains the two small networks that estimate the noise: one for its spectrum, one for its level.

    python training/train_estimators.py PICTURES FOLDER

Each predicts three quantiles, so it also tells how sure it is.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

import survey
from fitting import ResidualNet, fit, pinball
from simulated.pictures import Scenes

QUANTILES = torch.tensor([0.1, 0.4, 0.9])
"""The estimate lies a little below the median: to remove too little is the smaller fault."""
_MEMBERS = 3  # of each network: they agree on what they were trained on, and their mean is steadier elsewhere
_PICTURES_PER_FILE = 4000


class SpectrumNet(nn.Module):
    """The same small layers for each of the 8×8 frequencies, which also see their row, their column and the whole."""

    def __init__(self, own: int, shared: int, width: int = 32) -> None:
        super().__init__()
        self.own, self.position = nn.Linear(own, width), nn.Parameter(torch.randn(8, 8, width) * 0.3)
        self.summary = nn.Linear(shared + 64 * 2, 4 * width)
        self.whole = nn.ModuleList(nn.Linear(5 * width, 4 * width) for _ in range(3))
        self.spread = nn.ModuleList(nn.Linear(4 * width, width) for _ in range(3))
        self.lines = nn.ModuleList(nn.Linear(width, width) for _ in range(3))
        self.expand = nn.ModuleList(nn.Linear(width, width) for _ in range(3))
        self.merge = nn.ModuleList(nn.Linear(width, width) for _ in range(3))
        self.out = nn.Linear(width, len(QUANTILES))

    def forward(self, own: Tensor, shared: Tensor) -> Tensor:
        x = self.own(own).unflatten(1, (8, 8)) + self.position
        context = self.summary(torch.cat([shared, own[..., 1], own[..., 3]], 1)).relu()
        for whole, spread, lines, expand, merge in zip(
            self.whole, self.spread, self.lines, self.expand, self.merge, strict=True
        ):
            context = context + whole(torch.cat([context, x.mean((1, 2))], 1)).relu()
            around = lines(x.mean(1, keepdim=True)) + spread(context)[:, None, None] + lines(x.mean(2, keepdim=True))
            x = x + merge((expand(x) + around).relu())
        measured = 2 * own[..., 2:3] * (torch.arange(64) > 0)[:, None]
        return 0.3 * self.out(x).flatten(1, 2) + measured


def _examples(scenes: Scenes, folder: Path, seed: list[int], pictures: int) -> dict[str, Tensor]:
    files = []
    for number in range(-(-pictures // _PICTURES_PER_FILE)):
        path = folder / f"survey-{'-'.join(map(str, seed))}-{number}.npz"
        if not path.exists():
            rng, found = np.random.default_rng([*seed, number]), defaultdict(list)
            for _ in range(min(pictures, _PICTURES_PER_FILE)):
                for name, items in survey.draw(rng, scenes).items():
                    found[name] += items
            np.savez(path, **{name: np.float32(items) for name, items in found.items()})
        files.append(np.load(path))
    return {name: torch.from_numpy(np.concatenate([file[name] for file in files])) for name in files[0]}


def _pinball(predicted: Tensor, target: Tensor) -> Tensor:
    return pinball(predicted, target.clamp(-12, 12)[..., None], QUANTILES).mean(-1)


def _spectrum_loss(network: nn.Module, data: dict[str, Tensor], rows: Tensor) -> Tensor:
    own, target = data["own"][rows], data["variances"][rows]
    if network.training and torch.rand(()) < 0.5:
        own, target = (each.unflatten(1, (8, 8)).transpose(1, 2).flatten(1, 2) for each in (own, target))
    # A frequency matters by its noise, and the low ones most, since that is where the scene is.
    frequency = torch.hypot(torch.arange(8.0)[:, None], torch.arange(8.0)).flatten()
    weights = (target - target.amax(1, keepdim=True)).mul(0.4).exp() / (2 + frequency)
    losses = (_pinball(network(own, data["shared"][rows]), target) * weights).sum(1) / weights.sum(1)
    return (losses + 0.03).sqrt().mean()


def _level_loss(network: nn.Module, data: dict[str, Tensor], rows: Tensor) -> Tensor:
    return _pinball(network(data["features"][rows]), data["level"][rows]).mean()


def train(photographs: Path, folder: Path, pictures: int, steps: int, seed: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    data = [
        _examples(Scenes.make(photographs, seed, folder, apart), folder, [seed, int(apart)], count)
        for apart, count in ((False, pictures), (True, 800))
    ]
    for member in range(_MEMBERS):
        if not (folder / f"spectrum-{member}.pt").exists():
            torch.manual_seed(seed + member)
            level = ResidualNet(data[0]["features"].shape[1], len(QUANTILES), width=96)
            spectrum = SpectrumNet(8, data[0]["shared"].shape[1])
            torch.save(fit(level, _level_loss, "level", data, steps, 512), folder / f"level-{member}.pt")
            torch.save(fit(spectrum, _spectrum_loss, "variances", data, steps, 112), folder / f"spectrum-{member}.pt")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photographs", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pictures", type=int, default=96_000)
    parser.add_argument("--steps", type=int, default=12_000)
    parser.add_argument("--seed", type=int, default=0)
    torch.set_num_threads(1)
    train(**vars(parser.parse_args()))
