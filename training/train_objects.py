"""Trains the network of `segment_objects`. Run it again with the same folder to go on from the last checkpoint.

python training/train_objects.py OUTLINED FOLDER
"""

import argparse
import copy
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional
from torch.utils.data import DataLoader, IterableDataset

from descent import Checkpoint, Descent
from objects.examples import Example, draw
from objects.outlined import Outlined
from objects.unet import UNet

_MUON_RATE, _ADAM_RATE, _DECAY = 0.003, 0.0015, 0.05
_WARM_UP = 100  # steps
_COOLING = 0.8  # the last share of the steps, over which the rates fall to zero
# Examples and their edge length. Small squares give variety; large ones hold large objects, far from any border.
_BATCHES = ((8, 104), (4, 152), (8, 104), (2, 232), (6, 128), (3, 180), (6, 128), (1, 320))
_SHOWINGS = 3  # Drawing an example costs about as much as learning from it, so each is shown several times.
_REMEMBERED = 300  # examples of each size
_DEPTH_WEIGHT, _SILENCE_WEIGHT = 3, 0.03
_PHANTOM_WEIGHT = 15  # A speck in an empty well has few pixels, and yet makes the count wrong.
_EASY = 0.08  # the error of an example, above which it counts for less and less
_AVERAGING = 0.005  # The weights that are exported are a running mean, to which each step adds this share.
_CHECKPOINT_EVERY = 1000

Batch = tuple[Tensor, Tensor, Tensor]


def _turned(rng: Generator, example: Example) -> Example:
    turns, step = rng.integers(4), rng.choice((1, -1))
    return Example(*(np.rot90(each, turns)[::step] for each in example[:2]), example.kind)


def _stacked(examples: list[Example]) -> Batch:
    contrasts, targets, kinds = (torch.from_numpy(np.stack(each)) for each in zip(*examples, strict=True))
    return contrasts.bfloat16(), targets, kinds


class _Batches(IterableDataset):
    """The batch of each step: a few new examples, and recent ones in another orientation."""

    def __init__(self, pictures: Outlined, seed: int, steps: range) -> None:
        self._pictures, self._seed, self._steps = pictures, seed, steps

    def __iter__(self) -> Iterator[Batch]:
        recent: dict[int, deque[Example]] = {size: deque(maxlen=_REMEMBERED) for _, size in _BATCHES}
        for step in self._steps:
            rng = np.random.default_rng([self._seed, step])
            count, size = _BATCHES[step % len(_BATCHES)]
            known = recent[size]
            fresh = rng.binomial(count, 1 / _SHOWINGS) if len(known) > 20 * count else count
            known.extend(draw(rng, self._pictures, size) for _ in range(fresh))
            chosen = [*range(-fresh, 0), *rng.integers(len(known), size=count - fresh)]
            yield _stacked([_turned(rng, known[number]) for number in chosen])


def loss(network: UNet, contrasts: Tensor, targets: Tensor, kinds: Tensor) -> Tensor:
    """Return the cross-entropy of both outputs, beyond the least that is possible.

    Each example counts by its logarithm, so that a phantom in an empty well matters beside a hopeless crowd.
    """
    logits, silence = network(contrasts, kinds)
    wanted, weights = targets[..., :2].contiguous(), targets[..., 2:] * torch.tensor([1, _DEPTH_WEIGHT])
    is_empty = wanted.amax((1, 2, 3), keepdim=True) == 0
    weights = weights * (1 + _PHANTOM_WEIGHT * is_empty * logits.detach()[..., 1:].sigmoid())
    least = torch.special.entr(wanted) + torch.special.entr(1 - wanted)
    errors = (functional.binary_cross_entropy_with_logits(logits, wanted, reduction="none") - least) * weights
    return _EASY * (errors.mean((1, 2, 3)) / _EASY).log1p().mean() + _SILENCE_WEIGHT * silence


def train(outlined: Path, folder: Path, steps: int, seed: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    pictures, apart = (Outlined.read(outlined, validation) for validation in (False, True))
    torch.manual_seed(seed)
    network = UNet()
    average = copy.deepcopy(network).requires_grad_(False)
    descent = Descent(network, network.matrices(), (_MUON_RATE, _ADAM_RATE), _DECAY)
    checkpoint = Checkpoint(folder / "objects.pt", average, network, *descent.optimisers)

    # A second process draws the examples. It must start before this one denoises any, since threads do not survive a
    # fork.
    remaining = range(checkpoint.restore() + 1, steps + 1)
    batches = iter(DataLoader(_Batches(pictures, seed, remaining), batch_size=None, num_workers=1, prefetch_factor=64))
    rng = np.random.default_rng(seed)
    held_out, started = _stacked([draw(rng, apart, 152) for _ in range(96)]), time.monotonic()
    for step, batch in zip(remaining, batches, strict=True):
        share = min(step / _WARM_UP, 1, (1 - (step - 1) / steps) / _COOLING)
        descent.step(loss(network, *batch), share, steepest=1)
        for mean, weight in zip(average.parameters(), network.parameters(), strict=True):
            mean.lerp_(weight.detach(), _AVERAGING)
        if step % _CHECKPOINT_EVERY == 0 or step == steps:
            checkpoint.save(step)
            print(f"step {step}  {time.monotonic() - started:.0f} s  loss {loss(average, *held_out):.4f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("outlined", type=Path, help="a folder of pictures of nuclei, each with its labels")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--steps", type=int, default=60_000)
    parser.add_argument("--seed", type=int, default=0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    train(**vars(parser.parse_args()))
