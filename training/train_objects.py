"""Trains the network of `segment_objects`. Run it again with the same folder to go on from the last checkpoint.

python training/train_objects.py OUTLINED FOLDER
"""

import argparse
import time
from collections import deque
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from muon import Muon
from objects.examples import Example, draw
from objects.outlined import Outlined
from objects.unet import UNet

_MUON_RATE, _ADAM_RATE, _DECAY = 0.008, 0.002, 0.02
_WARM_UP = 100  # steps
_COOLING = 0.6  # the last share of the steps, over which the rates fall to zero
# Examples and their edge length. Small squares give variety; large ones hold large objects, far from any border.
_BATCHES = ((8, 104), (4, 152), (8, 104), (2, 224), (6, 128), (3, 180), (6, 128), (1, 352))
_SHOWINGS = 3  # Drawing an example costs about as much as learning from it, so each is shown several times.
_REMEMBERED = 300  # examples of each size
_DEPTH_WEIGHT = 3
_CHECKPOINT_EVERY = 1000


def _turned(rng: Generator, example: Example) -> Example:
    turns, step = rng.integers(4), rng.choice((1, -1))
    return Example(*(np.rot90(each, turns)[::step] for each in example[:2]), example.kind)


def loss(network: UNet, batch: list[Example]) -> Tensor:
    """Return the cross-entropy of both outputs. The network runs in bfloat16."""
    contrasts, targets, kinds = (torch.from_numpy(np.stack(each)) for each in zip(*batch, strict=True))
    logits = network(contrasts.bfloat16(), kinds)
    weights = targets[..., 2:] * torch.tensor([1, _DEPTH_WEIGHT])
    return functional.binary_cross_entropy_with_logits(logits, targets[..., :2].contiguous(), weights)


def train(outlined: Path, folder: Path, steps: int, seed: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    pictures, apart = (Outlined.read(outlined, validation) for validation in (False, True))
    rng = np.random.default_rng(seed)
    held_out = [draw(rng, apart, 152) for _ in range(96)]

    torch.manual_seed(seed)
    network = UNet()
    matrices = network.matrices()
    others = [each for each in network.parameters() if all(each is not matrix for matrix in matrices)]
    optimisers = [Muon(matrices, _MUON_RATE, _DECAY), torch.optim.Adam(others, _ADAM_RATE, (0.9, 0.99), fused=True)]
    parts, checkpoint, done = [network, *optimisers], folder / "objects.pt", 0
    if checkpoint.exists():
        done, *states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)

    started, recent = time.monotonic(), {size: deque(maxlen=_REMEMBERED) for _, size in _BATCHES}
    for step in range(done + 1, steps + 1):
        rng = np.random.default_rng([seed, step])
        count, size = _BATCHES[step % len(_BATCHES)]
        known = recent[size]
        fresh = rng.binomial(count, 1 / _SHOWINGS) if len(known) > 20 * count else count
        known.extend(draw(rng, pictures, size) for _ in range(fresh))
        chosen = [*range(-fresh, 0), *rng.integers(len(known), size=count - fresh)]
        network.zero_grad()
        loss(network, [_turned(rng, known[number]) for number in chosen]).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0, error_if_nonfinite=True)
        share = min(step / _WARM_UP, 1, (1 - (step - 1) / steps) / _COOLING)
        for optimiser, full in zip(optimisers, (_MUON_RATE, _ADAM_RATE), strict=True):
            optimiser.param_groups[0]["lr"] = full * share
            optimiser.step()
        if step % _CHECKPOINT_EVERY == 0 or step == steps:
            torch.save([step, *(part.state_dict() for part in parts)], checkpoint.with_suffix(".partial"))
            checkpoint.with_suffix(".partial").replace(checkpoint)
            with torch.no_grad():
                print(
                    f"step {step}  {time.monotonic() - started:.0f} s  loss {loss(network, held_out):.4f}", flush=True
                )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("outlined", type=Path, help="a folder of pictures of nuclei, each with its labels")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--steps", type=int, default=60_000)
    parser.add_argument("--seed", type=int, default=0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    train(**vars(parser.parse_args()))
