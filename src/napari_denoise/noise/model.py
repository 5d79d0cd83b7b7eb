"""A description of an image's noise."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class NoiseModel:
    """The noise of an image, as `estimate_noise` finds it.

    Gaussian and Poisson-Gaussian noise have the variance gain · (x − offset) + sigma² at the value x.
    Speckle multiplies the intensity by a factor with mean 1 and variance 1/looks.

    Attributes
    ----------
    kind : "gaussian", "poisson_gaussian" or "speckle"
    sigma : float
        Standard deviation of the part that does not depend on the signal; 0 for speckle.
    gain : float
        The value of one photon; 0 unless the noise is Poisson-Gaussian.
    offset : float
        The value at which no photon arrives. One image cannot tell it from `sigma`, so an estimate
        sets only one of the two.
    looks : float or None
        The equivalent number of looks of speckle.
    domain : "intensity", "amplitude", "db" or None
        What the values of a speckled image are.
    correlation : tuple of float
        Between the noise of neighbours, along y and along x, or z, y and x in a volume;
        for speckle, between their intensities.
    """

    kind: Literal["gaussian", "poisson_gaussian", "speckle"]
    sigma: float = 0.0
    gain: float = 0.0
    offset: float = 0.0
    looks: float | None = None
    domain: Literal["intensity", "amplitude", "db"] | None = None
    correlation: tuple[float, ...] = (0.0, 0.0)

    def __str__(self) -> str:
        if self.kind == "speckle":
            words = ["speckle", self.looks and f"{self.looks:.1f} looks", "dB" if self.domain == "db" else self.domain]
        elif self.kind == "gaussian":
            words = ["Gaussian", f"sigma {self.sigma:.4g}"]
        else:
            terms = {"gain": self.gain, "offset": self.offset, "sigma": self.sigma}
            words = ["Poisson-Gaussian", *(f"{name} {value:.4g}" for name, value in terms.items() if value)]
        if any(self.correlation):
            along = [f"{value:.1f}" for value in self.correlation]
            words.append("correlated " + " by ".join(along if len(set(along)) > 1 else along[:1]))
        return ", ".join(str(word) for word in words if word)
