"""Trains the four small networks that decide what the noise is, and whether there are hot pixels, pickup or stripes.

    python training/train_decisions.py PICTURES FOLDER

Their scores are logarithms of probabilities. The examples stay in the folder, so a second run only fits.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

import flaws
import interference
import verdicts
from fitting import Examples, ResidualNet, fit, pinball
from napari_denoise.noise.estimate.decision.evidence import SURVEYED_FEATURES, TONES, UNIT_FEATURES
from napari_denoise.noise.estimate.decision.verdict import CANDIDATES, CORRECTIONS
from simulated.pictures import Scenes

_MEMBERS = 4
_IMAGES_PER_FILE = 2000
_LEVEL = 0.45  # The level is estimated a little below its median, since to remove too little is the smaller fault.
_QUANTILES = torch.tensor([_LEVEL, _LEVEL, 0.1, 0.9, *[_LEVEL] * TONES])
"""One for each of the `verdict.Corrections`."""
_MISFIT = torch.tensor(0.7)  # A misfit that is too low invents patterns, and one that is too high costs little.
_MISSED_FLAW = torch.tensor(0.5)  # To miss a defect costs this share of what it costs to erase part of a scene.
_JITTER = 0.06  # Noise on the features keeps a network from leaning on what is peculiar to the simulation.


class NoiseNet(ResidualNet):
    def __init__(self, features: int) -> None:
        super().__init__(features + UNIT_FEATURES, len(CANDIDATES) + 3 + 2 * CORRECTIONS, width=128)
        self.stored_types = nn.Parameter(torch.zeros(3, len(CANDIDATES)))


def _shown(network: nn.Module, features: Tensor) -> Tensor:
    return features + _JITTER * torch.randn_like(features) if network.training else features


def _noise_loss(network: NoiseNet, data: Examples, rows: Tensor) -> Tensor:
    batch = {name: values[rows] for name, values in data.items()}
    units = batch["units"] * (rows % 3 == 0 if not network.training else torch.rand(len(rows)) < 1 / 3)[:, None]
    features = _shown(network, batch["features"])
    if network.training:  # It must also manage without the survey, which strong contrast can defeat.
        features[torch.rand(len(rows)) < 1 / 4, :SURVEYED_FEATURES] = 0
    found = network(torch.cat([features, units], 1))
    scores, white, uneven, misfit, corrections = found.split([len(CANDIDATES), 1, 1, 1, 2 * CORRECTIONS], 1)
    scores = scores + network.stored_types[batch["stored_type"].long()] - 1e4 * (1 - batch["possible"])
    answers = torch.stack([batch["is_white"], batch["is_uneven"]], 1)
    own = torch.arange(len(rows)), batch["is_white"].long()
    errors = pinball(corrections.unflatten(1, (2, -1))[own], batch["corrections"][own].clamp(-4, 3), _QUANTILES)
    return (
        2 * functional.cross_entropy(scores, batch["candidate"].long())
        + functional.binary_cross_entropy_with_logits(torch.cat([white, uneven], 1), answers)
        + 3 * pinball(misfit[:, 0], batch["misfit"], _MISFIT).mean()
        # Under the root, a small error in a plain image counts beside a large one in a hopeless image.
        + 6 * (errors + 0.01).sqrt().mean()
    )


def _flaw_loss(network: nn.Module, data: Examples, rows: Tensor) -> Tensor:
    scores = network(_shown(network, data["features"][rows]))[:, 0]
    return functional.binary_cross_entropy_with_logits(scores, data["is_there"][rows], pos_weight=_MISSED_FLAW)


def _examples(
    draw: Callable[[Generator, Scenes], Iterable[dict]], scenes: Scenes, stem: Path, seed: list[int], images: int
) -> Examples:
    files = []
    for number in range(-(-images // _IMAGES_PER_FILE)):
        path = stem.with_name(f"{stem.name}-{'-'.join(map(str, seed))}-{number}.npz")
        if not path.exists():
            rng, found = np.random.default_rng([*seed, number]), defaultdict(list)
            for _ in range(min(images, _IMAGES_PER_FILE)):
                for example in draw(rng, scenes):
                    for name, value in example.items():
                        found[name].append(value)
            np.savez(path, **{name: np.float32(values) for name, values in found.items()})
        files.append(np.load(path))
    return {name: torch.from_numpy(np.concatenate([file[name] for file in files])) for name in files[0]}


def _flaw_net(features: int) -> nn.Module:
    return ResidualNet(features, 1, width=32)


NETWORKS = {
    "noise": (verdicts.draw, NoiseNet, _noise_loss),
    "hot_pixels": (flaws.draw_hot_pixels, _flaw_net, _flaw_loss),
    "pickup": (interference.draw, _flaw_net, _flaw_loss),
    "stripes": (flaws.draw_stripes, _flaw_net, _flaw_loss),
}


def train(pictures: Path, folder: Path, networks: list[str], images: int, steps: int, seed: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    scenes = [Scenes.make(pictures, seed, folder, apart) for apart in (False, True)]
    for name in networks:
        draw, make, loss = NETWORKS[name]
        training = _examples(draw, scenes[0], folder / f"{name}_examples", [seed, 0], images)
        validation = _examples(draw, scenes[1], folder / f"{name}_examples", [seed, 1], 1000)
        for member in range(_MEMBERS):
            torch.manual_seed(seed + member)
            network = make(training["features"].shape[1])
            weights = fit(network, loss, "features", [training, validation], steps, batch=256, decay=0.1)
            torch.save(weights, folder / f"{name}-{member}.pt")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--networks", nargs="+", choices=NETWORKS, default=list(NETWORKS))
    parser.add_argument("--images", type=int, default=80_000)
    parser.add_argument("--steps", type=int, default=4000)
    parser.add_argument("--seed", type=int, default=0)
    torch.set_num_threads(1)
    train(**vars(parser.parse_args()))
