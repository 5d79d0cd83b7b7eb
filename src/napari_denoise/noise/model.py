"""A description of an image's noise."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

Kind = Literal["gaussian", "poisson_gaussian", "speckle"]
SarDomain = Literal["intensity", "amplitude", "db"]
Instrument = Literal["sar", "microscopy", "ct", "mr", "x-ray", "nuclear", "ultrasound", "oct"]
KIND_NAMES = {"gaussian": "Gaussian", "poisson_gaussian": "Poisson-Gaussian", "speckle": "speckle"}
DEFECTS = ("shifted rows", "hot pixels", "pickup", "row stripes", "column stripes")
WIDEST_RATIO = 1e4
"""A local noise level may be this far from the usual one. Its square still fits float32 with ease."""
MOST_CORRELATION = 0.95
"""Between neighbours. Smoother noise hardly shows in the 8×8 blocks in which it is measured."""


@dataclass(frozen=True)
class NoiseModel:
    """The noise of an image, as `estimate_noise` finds it.

    Gaussian and Poisson-Gaussian noise have the variance gain · (x − offset) + sigma² at the value x.
    Speckle multiplies the intensity by a factor with mean 1 and variance 1/looks.

    Attributes
    ----------
    kind : "gaussian", "poisson_gaussian" or "speckle"
        One of "gaussian", "poisson_gaussian" and "speckle".
    sigma : float
        Standard deviation of the part that does not depend on the signal; 0 for speckle.
    gain : float
        The value of one photon; 0 unless the noise is Poisson-Gaussian.
    offset : float
        The value at which no photon arrives. One image cannot tell it from `sigma`, so an estimate
        sets only one of the two. For speckle it is 0, or the negative of the thermal noise that was subtracted
        from the intensity.
    looks : float or None
        The equivalent number of looks of speckle.
    domain : "intensity", "amplitude", "db" or None
        What the values of a speckled image are.
    correlation : tuple of float
        Between the noise of neighbours, along y and along x, or z, y and x in a volume;
        for speckle, between their intensities.
    spectrum : tuple of float
        The variances of the noise's 8×8 cosine coefficients, row by row, with a mean of 1. It is empty for
        white noise, and for noise that `correlation` alone describes.
    curve : tuple of float
        For Gaussian noise that follows the brightness in no simple way: rising values, each followed by the
        factor on `sigma` at that value.
    levels : tuple of float
        For noise that is uneven over the image: the factor on its standard deviation at the centres of a
        square grid of equal cells that covers the plane, row by row.
    defects : tuple of str
        Any of "shifted rows", "hot pixels", "pickup", "row stripes" and "column stripes". The rest of the model
        describes the image without them.
    unsure : bool
        Whether the noise was hard to tell from texture. The level is then at the low end of what is likely.
    misfit : float
        How far the noise strays from this model from place to place, in level, grain and direction. It is the
        root mean square logarithm of its true variance over the modelled one: 0 for a perfect fit, and about 0.6
        in a body CT. The higher it is, the less readily `denoise` takes a faint pattern for detail.
    period : float
        For wrapped phase, the difference between values that is one whole turn; otherwise 0.
    repeats : tuple of float
        For an image that was enlarged by repeating its pixels, the factors along y and x. The rest of the model
        describes the image at its own size.
    runner_up : str
        The kind of noise that came second, if it came close.
    plane_levels : tuple of float
        For a stack whose planes differ in their noise: the factor on the standard deviation in each plane,
        counted in C order over the axes before y and x.
    """

    kind: Kind
    sigma: float = 0.0
    gain: float = 0.0
    offset: float = 0.0
    looks: float | None = None
    domain: SarDomain | None = None
    correlation: tuple[float, ...] = (0.0, 0.0)
    spectrum: tuple[float, ...] = ()
    curve: tuple[float, ...] = ()
    levels: tuple[float, ...] = ()
    defects: tuple[str, ...] = ()
    unsure: bool = field(default=False, compare=False)
    misfit: float = field(default=0.0, compare=False)
    period: float = 0.0
    repeats: tuple[float, ...] = ()
    runner_up: str = field(default="", compare=False)
    plane_levels: tuple[float, ...] = ()

    def __str__(self) -> str:
        return ", ".join(self._words())

    def _words(self) -> Iterator[str]:
        yield KIND_NAMES[self.kind]
        if self.kind == "speckle" and self.looks:
            yield f"{self.looks:.1f} looks"
        if self.kind == "speckle" and self.domain:
            yield "dB" if self.domain == "db" else self.domain
        for name in ("gain", "offset", "sigma", "period"):
            if getattr(self, name) or (self.kind, name) == ("gaussian", "sigma"):
                yield f"{name} {getattr(self, name):.4g}"
        if any(round(each, 1) for each in self.correlation):
            yield "correlated " + _along_axes([f"{each:.1f}" for each in self.correlation])
        if self.curve:
            yield "varying with brightness"
        if self.levels:
            yield "uneven"
        if self.plane_levels:
            yield "varying between planes"
        if self.misfit:
            yield f"misfit {self.misfit:.2g}"
        if self.repeats:
            yield "pixels repeated " + _along_axes([f"{each:.3g}" for each in self.repeats])
        yield from self.defects
        if self.unsure:
            yield "unsure"
        if self.runner_up:
            yield f"runner-up {self.runner_up}"


def _along_axes(values: list[str]) -> str:
    """Join a value for each axis, or give it once if all are the same."""
    return " by ".join(values if len(set(values)) > 1 else values[:1])
