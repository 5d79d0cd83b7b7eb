"""What the network is told of the noise."""

from dataclasses import dataclass, field

import numpy as np

from .spectrum import BLOCK, LEAST_VARIANCE, WHITE

LENGTH = BLOCK**2 + 6


@dataclass(frozen=True)
class Conditions:
    spectrum: np.ndarray = field(default_factory=WHITE.copy)
    photons: bool = False
    looks: float | None = None
    """Of speckle."""
    by_colour: bool = False
    """Whether the input is a colour difference, and the guide is the denoised brightness."""
    frames: float | None = None
    """If the input is a frame minus its guide, how many frames the guide is the denoised mean of."""
    misfit: float = 0.0
    """How far the noise strays from all this, as `NoiseModel.misfit` defines it."""

    def vector(self) -> np.ndarray:
        logs = np.log(np.maximum(self.spectrum, LEAST_VARIANCE)).ravel() / 4
        speckle, pooled = (count**-0.5 if count else 0 for count in (self.looks, self.frames))
        guide = (self.by_colour, bool(self.frames), pooled)
        return np.array([*logs, self.photons, 2 * speckle, *guide, 3 * np.tanh(self.misfit)], np.float32)
