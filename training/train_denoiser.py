"""Trains the denoising network. Run it again with the same folder to go on from the last checkpoint.

python training/train_denoiser.py PICTURES FOLDER
"""

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

import examples
from descent import Checkpoint, Descent
from examples import Example
from simulated.pictures import Scenes
from unet import WIDTHS, UNet

_MUON_RATE, _ADAM_RATE, _DECAY = 0.006, 0.0015, 0.02
_WARM_UP = 100  # steps
_COOLING = 1.3  # the power of the remaining share of the steps that the rates follow
# Examples and their edge length. Small crops give variety; in large ones, pixels see no border.
_BATCHES = ((8, 64), (4, 96))
_EASY = 0.025  # An error below this share of the noise's variance counts for less, or flat crops would rule the loss.
_CHECKPOINT_EVERY = 2000


def _tensor(arrays: list) -> Tensor:
    return torch.from_numpy(np.array(arrays, np.float32))


def denoised(network: UNet, batch: list[Example]) -> Tensor:
    guides = [np.zeros_like(each.noisy) for each in batch]
    if guided := [number for number, each in enumerate(batch) if each.companion]:
        with torch.no_grad():
            results = denoised(network, [batch[number].companion for number in guided]).numpy()
        for number, result in zip(guided, results, strict=True):
            guides[number] = batch[number].as_guide(result)
    planes = [
        (each.noisy - guide if each.conditions.frames else each.noisy, guide, each.darkness)
        for each, guide in zip(batch, guides, strict=True)
    ]
    noise = network(_tensor(planes), _tensor([each.conditions.vector() for each in batch]))
    return _tensor([each.noisy for each in batch]) - noise


def errors(network: UNet, batch: list[Example]) -> Tensor:
    return (denoised(network, batch) - _tensor([each.truth for each in batch])).square().mean((1, 2))


def validate(network: UNet, held_out: dict[str, list[Example]]) -> str:
    """The mean gain in decibels, for each task."""
    with torch.no_grad():
        gains = {task: -10 * errors(network, batch).log10().mean() for task, batch in held_out.items()}
    return "  ".join(f"{task} {gain:.2f}" for task, gain in gains.items())


def train(pictures: Path, folder: Path, effort: str, steps: int, seed: int, start: Path | None, rate: float) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    scenes, apart = (Scenes.make(pictures, seed, folder, validation) for validation in (False, True))
    rng = np.random.default_rng(seed)
    held_out = {task: [examples.draw(rng, apart, 96, task) for _ in range(48)] for task in examples.TASKS}

    torch.manual_seed(seed)
    network = UNet(WIDTHS[effort])
    if start:
        network.start_from({name: torch.from_numpy(each).float() for name, each in np.load(start).items()})
    matrices = [*network.expands, *network.merges, *network.downs, *network.ups]
    descent = Descent(network, matrices, (_MUON_RATE, _ADAM_RATE), _DECAY)
    checkpoint = Checkpoint(folder / f"{effort}.pt", network, *descent.optimisers)

    started = time.monotonic()
    for step in range(checkpoint.restore() + 1, steps + 1):
        rng = np.random.default_rng([seed, step])
        count, size = _BATCHES[step % len(_BATCHES)]
        loss = (errors(network, [examples.draw(rng, scenes, size) for _ in range(count)]) + _EASY).log().mean()
        descent.step(loss, rate * min(step / _WARM_UP, (1 - (step - 1) / steps) ** _COOLING), steepest=2)
        if step % _CHECKPOINT_EVERY == 0 or step == steps:
            checkpoint.save(step)
            print(f"step {step}  {time.monotonic() - started:.0f} s  {validate(network, held_out)}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--effort", choices=WIDTHS, default="normal", help="which of the two networks to train")
    parser.add_argument("--steps", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--start", type=Path, help="exported weights to go on from, of either effort")
    parser.add_argument("--rate", type=float, default=1.0, help="a factor on the learning rates; 0.1 only polishes")
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    train(**vars(parser.parse_args()))
