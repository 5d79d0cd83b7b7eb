"""Draws the examples that the denoising network learns from."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from napari_denoise.noise.conditions import Conditions
from napari_denoise.noise.transforms import darkness
from simulated import spectra
from simulated.departures import Departure, TwoGrains, compressed, with_traces
from simulated.instruments import Additive, Photons, speckled, with_limits
from simulated.pictures import Scenes
from simulated.scenes import log_uniform, smooth_field, spots, with_graphics, with_gratings

_MARGIN = 8  # Noise is shaped with the FFT, which wraps around; that part is cut off.
_OPPONENTS = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
TASKS = {"additive": 0.3, "bent": 0.23, "photons": 0.2, "speckle": 0.1, "colour": 0.1, "frames": 0.07}
"""The share of the examples that each task has. In "bent" ones, the noise is not what the network is told."""
_MANY_PHOTONS = 8  # With fewer at the peak, noise that is bent would give away the truth where no photon arrived.


@dataclass(frozen=True)
class Example:
    """Planes on the scale where the noise has variance 1."""

    noisy: np.ndarray
    truth: np.ndarray
    conditions: Conditions
    companion: "Example | None" = None
    """A related picture. The network denoises it first, and takes the result as its guide."""
    as_guide: Callable[[np.ndarray], np.ndarray] = np.asarray
    """From the companion's scale to this one's."""

    def cut(self) -> "Example":
        inside = (slice(_MARGIN, -_MARGIN),) * 2
        companion = self.companion and self.companion.cut()
        return replace(self, noisy=self.noisy[inside], truth=self.truth[inside], companion=companion)

    @property
    def darkness(self) -> np.ndarray:
        return darkness(self.noisy) * self.conditions.photons


def draw(rng: Generator, scenes: Scenes, size: int, task: str | None = None) -> Example:
    task = task or rng.choice(list(TASKS), p=list(TASKS.values()))
    makers = dict(zip(TASKS, (_additive, _bent, _photons, _speckle, _colour, _frames), strict=True))
    example = makers[task](rng, scenes, size + 2 * _MARGIN).cut()
    return example if task == "speckle" else _with_estimated_misfit(rng, example)


def _with_estimated_misfit(rng: Generator, example: Example) -> Example:
    """The misfit is itself an estimate, and one figure for a whole image, of which a crop may fit better or worse."""
    misfit = example.conditions.misfit * rng.lognormal(0, 0.3)
    if rng.random() < 0.3:
        misfit = np.hypot(misfit, rng.exponential(0.1 if rng.random() < 0.8 else 0.5))
    return replace(example, conditions=replace(example.conditions, misfit=misfit))


def _seen(rng: Generator, instrument: Additive | Photons, scene: np.ndarray) -> Example:
    noisy, truth = map(instrument.forward, instrument.observe(rng, scene))
    return Example(noisy, truth, Conditions(instrument.spectrum, isinstance(instrument, Photons)))


def _departed(rng: Generator, example: Example, departure: Departure) -> Example:
    conditions = replace(example.conditions, spectrum=departure.spectrum, misfit=departure.misfit)
    return replace(example, noisy=example.truth + departure(rng, example.noisy - example.truth), conditions=conditions)


def _with_two_grains(rng: Generator, example: Example, grains: TwoGrains) -> Example:
    """A crop may show one of them alone, and the estimate for the whole image is still that of both."""
    told = grains.mixed(0.25 + 0.5 * grains.share.mean())
    conditions = replace(example.conditions, spectrum=told, misfit=grains.misfit(told))
    return replace(example, noisy=example.truth + grains(rng) * rng.lognormal(0.03, 0.07), conditions=conditions)


def _compressed(rng: Generator, example: Example) -> Example:
    noisy, truth, spectrum = compressed(rng, example.noisy, example.truth)
    conditions = replace(example.conditions, spectrum=spectrum, misfit=np.hypot(example.conditions.misfit, 0.5))
    return replace(example, noisy=noisy, truth=truth, conditions=conditions)


def _picture(rng: Generator, scenes: Scenes, size: int, deviation: float, gratings: float) -> np.ndarray:
    """Gratings stand clear of the noise, or the network would learn to find them in it."""
    scene, chance = scenes.grey(rng, size, "photographs" if rng.random() < 0.25 else None, deviation), rng.random()
    if chance < gratings:
        return with_gratings(rng, scene, 0.9 * deviation)
    if chance > 0.97:
        return with_graphics(rng, scene)
    if chance > 0.83:  # a hard tone curve gives strong edges beside calm areas
        return 0.5 + 0.45 * np.tanh((scene - rng.choice(scene.ravel())) / log_uniform(rng, 0.06, 0.4))
    if rng.random() < 0.06:  # stars
        stars = ndimage.gaussian_filter(spots(rng, rng.integers(3, 30), size), rng.uniform(0.4, 1.3))
        return scene * rng.random() ** 2 + stars * log_uniform(rng, 20, 400) * deviation
    return scene


def _additive(rng: Generator, scenes: Scenes, size: int) -> Example:
    instrument = Additive.draw(rng, size, white=0.72)
    scene = _picture(rng, scenes, size, instrument.deviation, gratings=0.18)
    example = _seen(rng, instrument, scene * rng.choice((-1, 1), p=(0.15, 0.85)))
    return Example(*with_limits(rng, with_traces(rng, example.noisy), example.truth), example.conditions)


def _bent(rng: Generator, scenes: Scenes, size: int) -> Example:
    instrument = Additive.draw(rng, size, white=0.45)
    if rng.random() < 0.4:  # Scans have even tissue, and most of their contrast is faint.
        scene = scenes.grey(rng, size, rng.choice(("organs", "medical")), instrument.deviation)
    else:
        scene = _picture(rng, scenes, size, 2 * instrument.deviation, gratings=0.03)
    example = _seen(rng, instrument, scene * rng.choice((-1, 1), p=(0.15, 0.85)))
    if (chance := rng.random()) < 0.13:
        example = _with_two_grains(rng, example, TwoGrains.by_place(rng, size))
    elif chance < 0.2:
        example = _with_two_grains(rng, example, TwoGrains.by_brightness(rng, instrument.response, example.truth))
    else:
        example = _departed(rng, example, Departure.draw(rng, instrument.response, example.truth))
    if rng.random() < 0.12:
        return _compressed(rng, example)
    return Example(*with_limits(rng, with_traces(rng, example.noisy), example.truth), example.conditions)


def _specimen(rng: Generator, scenes: Scenes, size: int, deviation: float) -> np.ndarray:
    return scenes.grey(rng, size, rng.choice(("cells", "fluorescence", None), p=(0.4, 0.25, 0.35)), deviation)


def _photons(rng: Generator, scenes: Scenes, size: int) -> Example:
    instrument = Photons.draw(rng, size)
    example = _seen(rng, instrument, _specimen(rng, scenes, size, instrument.deviation))
    if instrument.peak < _MANY_PHOTONS:
        return example
    if rng.random() < 0.45:
        response = np.ones((size, size)) if instrument.response is None else instrument.response
        example = _departed(rng, example, Departure.draw(rng, response, example.truth, strongest=0.5))
    return replace(example, noisy=with_traces(rng, example.noisy))


def _speckle(rng: Generator, scenes: Scenes, size: int) -> Example:
    noisy, truth, variances, looks = speckled(rng, scenes.grey(rng, size))
    return Example(noisy, truth, Conditions(variances, looks=looks))


def _colour(rng: Generator, scenes: Scenes, size: int) -> Example:
    if rng.random() < 0.88:
        colours = np.moveaxis(scenes.colour(rng, size)[..., rng.permutation(3)] @ _OPPONENTS.T, -1, 0)
        brightness, tint = colours[0], colours[rng.integers(1, 3)] * log_uniform(rng, 0.8, 2.5)
    else:
        brightness = 1.5 * scenes.grey(rng, size)
        tint = rng.normal(0, 0.15) * np.sin(rng.uniform(2, 8) * brightness + smooth_field(rng, 10, size))
        tint += rng.normal(0, 0.2) * scenes.grey(rng, size)
    instrument = Additive.draw(rng, size, white=0.75)
    example, companion = _seen(rng, instrument, tint * rng.choice((-1, 1))), _seen(rng, instrument, brightness)
    if rng.random() < 0.3:  # A camera smooths its colour noise into blotches, and then compresses the picture.
        blotches = replace(instrument, response=spectra.blur(rng, size, 3.0) * spectra.irregular(rng, size) + 0.01)
        example = _seen(rng, replace(blotches, optics=spectra.blur(rng, size, 1.0)), tint * rng.choice((-1, 1)))
        example = _departed(rng, example, Departure.draw(rng, blotches.response, companion.truth))
        companion = _departed(rng, companion, Departure.draw(rng, instrument.response, companion.truth))
        if rng.random() < 0.5:
            example, companion = _compressed(rng, example), _compressed(rng, companion)
    return replace(example, conditions=replace(example.conditions, by_colour=True), companion=companion)


def _changed(rng: Generator, scenes: Scenes, scene: np.ndarray) -> np.ndarray:
    """The scene in other frames or slices: the same, or moved, out of focus, flashing, or partly something else."""
    size = len(scene)
    if rng.random() < 0.4:
        flow = log_uniform(rng, 0.1, 1.5) * np.stack([smooth_field(rng, 12, size) for _ in "yx"])
        scene = ndimage.map_coordinates(scene, np.indices(scene.shape) + flow, order=1, mode="reflect")
    if rng.random() < 0.25:
        scene = ndimage.gaussian_filter(scene, log_uniform(rng, 0.4, 1.5))
    if rng.random() < 0.5:
        active = smooth_field(rng, log_uniform(rng, 2, 8), size)
        scene = scene * np.exp(rng.normal() * np.clip(2 * (np.abs(active) - rng.uniform(0, 2)), 0, 1) * np.sign(active))
    if rng.random() < 0.25:
        scene = scene + log_uniform(rng, 0.05, 0.8) * (scenes.grey(rng, size) - scene)
    if rng.random() < 0.25:
        scene = scene + ndimage.gaussian_filter(spots(rng, rng.integers(1, 12), size), rng.uniform(0.8, 2.5)) * 6
    return scene


def _frames(rng: Generator, scenes: Scenes, size: int) -> Example:
    instrument = Photons.draw(rng, size) if rng.random() < 0.5 else Additive.draw(rng, size, white=0.6)
    scene, count = _specimen(rng, scenes, size, instrument.deviation / 2), int(rng.choice((2, 3, 3, 3, 4)))
    own, others = rng.permutation([scene, _changed(rng, scenes, scene)])
    # A guide that had a guide of its own is as good as the mean of more frames.
    worth = count * int(rng.choice((1, 1, 2, 4)))
    frame, rest = instrument.observe(rng, own), instrument.observe(rng, others, worth - 1)
    truth = (frame[1] + (count - 1) * rest[1]) / count
    noisy = truth + (frame[0] - frame[1] + (worth - 1) * (rest[0] - rest[1])) / worth
    means = (instrument.forward(each, worth) for each in (noisy, truth))
    conditions = Conditions(instrument.spectrum, isinstance(instrument, Photons))
    alone, pooled = Example(*map(instrument.forward, frame), conditions), Example(*means, conditions)
    if isinstance(instrument, Additive) and rng.random() < 0.4:
        departure = Departure.draw(rng, instrument.response, alone.truth)
        alone, pooled = (_departed(rng, each, departure) for each in (alone, pooled))
    return replace(
        alone,
        conditions=replace(alone.conditions, frames=count),
        companion=pooled,
        as_guide=lambda denoised: instrument.forward(instrument.backward(denoised, worth)),
    )
