"""Images as instruments of every kind store them, each with the truth about its noise."""

import io
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage

from napari_denoise.noise.spectrum import correlation_of
from simulated import spectra
from simulated.departures import Departure, TwoGrains
from simulated.instruments import Additive, Photons, filtered, radar, with_limits
from simulated.pictures import Scenes
from simulated.scenes import coloured, fractal, log_uniform, smooth_field, spots, with_graphics
from simulated.views import grain, view, with_meadow

_GRAIN = 2.3  # grey levels; any photograph has this much noise, and nobody asks to have it removed


@dataclass(frozen=True)
class File:
    values: np.ndarray
    noise: np.ndarray
    candidate: str | None = None
    """None for Gaussian noise, which is "constant" or "curved" as its variance turns out."""
    is_white: bool = False
    misfit: float = 0.0
    levels: np.ndarray | None = None
    """The factor on the noise at each pixel, if it is uneven."""
    modality: str | None = None
    neighbour: np.ndarray | None = None
    dtype: type = np.float32


def _is_white(spectrum: np.ndarray) -> bool:
    return bool(np.abs(correlation_of(spectrum)).max() < 0.05 and np.log(spectrum).std() < 0.12)


def _rounded(rng: Generator, file: File, step: float, low: float = -np.inf, high: float = np.inf) -> File:
    """Round to whole steps within those limits. People often convert such values to floats."""

    def stored(values: np.ndarray) -> np.ndarray:
        return np.clip(np.round(values / step), low, high)

    values = stored(file.values)
    # Where the values are clipped, so is their noise.
    noise = values - np.clip((file.values - file.noise) / step, low, high)
    dtype = np.float32 if rng.random() < 0.4 else np.uint8 if 0 <= values.min() <= values.max() < 256 else np.int16
    dtype = np.int16 if dtype is np.uint8 and high != 255 and rng.random() < 0.6 else dtype
    neighbour = None if file.neighbour is None else stored(file.neighbour)
    return replace(file, values=values, noise=noise, neighbour=neighbour, dtype=dtype)


def _scene(rng: Generator, scenes: Scenes, size: int, deviation: float, kind: str | None = None) -> np.ndarray:
    """Besides full pictures there are empty ones, sparse ones, skies and charts."""
    scene, chance = view(rng, scenes, size, kind, deviation), rng.random()
    if rng.random() < 0.12:
        scene = with_meadow(rng, scene, deviation)
    if chance < 0.08:
        return 0.5 + scene * log_uniform(rng, 1e-3, 0.1) * rng.integers(2)
    if chance < 0.25:
        return scene * np.clip(2 * smooth_field(rng, size / rng.uniform(6, 20), size) - rng.uniform(-1, 3), 0, 1)
    if chance < 0.29:
        stars = spots(rng, int(size**2 * log_uniform(rng, 2e-4, 3e-3)) + 1, size)
        return (
            scene * rng.random()
            + ndimage.gaussian_filter(stars, rng.uniform(0, 1.3)) * rng.uniform(15, 150) * deviation
        )
    if chance < 0.33:
        return 0.5 + smooth_field(rng, rng.uniform(3, 30), size) / 6
    if chance < 0.37:  # even shapes with sharp edges
        tones = rng.random(12)[
            np.digitize(smooth_field(rng, size / 14, size), np.sort(rng.normal(size=rng.integers(1, 6))))
        ]
        return ndimage.gaussian_filter(tones, rng.uniform(0, 2))
    return with_graphics(rng, scene) if chance < 0.39 else scene


def _level_map(rng: Generator, size: int) -> np.ndarray:
    field = smooth_field(rng, size / rng.uniform(4, 9), size)
    return np.exp(rng.uniform(0.25, 0.8) * np.tanh((field - field.mean()) / field.std()))


def _gaussian(rng: Generator, scenes: Scenes, size: int, is_scan: bool = False) -> File:
    instrument = replace(Additive.draw(rng, size, white=0.25 if is_scan else 0.6), level=1.0)
    if rng.random() < 0.5:
        instrument = replace(instrument, contrast=log_uniform(rng, 1, 300 if is_scan else 150))
    kind = rng.choice(("organs", "medical", None)) if is_scan else None
    scene = _scene(rng, scenes, size, instrument.deviation, kind) * rng.choice((-1, 1), p=(0.1, 0.9))
    truth = filtered((scene - scene.min()) * instrument.contrast, instrument.optics)
    noises, misfit = [coloured(rng, instrument.response) for _ in "ab"], 0.0
    spectrum, chance = instrument.spectrum, rng.random()
    if chance < 0.07:
        grains = TwoGrains.by_brightness(rng, instrument.response, truth)
        noises, misfit = [grains(rng) for _ in "ab"], grains.misfit(spectrum)
    elif chance > 0.92:
        grains = TwoGrains.by_place(rng, size)
        noises, misfit, spectrum = [grains(rng) for _ in "ab"], grains.misfit(grains.spectrum), grains.spectrum
    elif chance < 0.11 and not is_scan:  # a read noise of each pixel's own
        misfit = rng.uniform(0.15, 0.7)
        noises = [each * rng.lognormal(0, misfit, each.shape) for each in noises]
    elif chance < 0.14 and not is_scan and _is_white(spectrum):
        noises = list(rng.uniform(-2, 2, (2, size, size)))
    elif chance < (0.85 if is_scan else 0.25):
        departure = Departure.draw(rng, instrument.response, truth)
        noises, misfit, spectrum = [departure(rng, each) for each in noises], departure.misfit, departure.spectrum
    levels = _level_map(rng, size) if rng.random() < (0.3 if is_scan else 0.1) else None
    factor = np.ones(truth.shape) if levels is None else levels
    if is_scan and rng.random() < 0.6:  # the air around a body, which often has less noise
        y, x = np.indices(truth.shape) / size - 0.5
        body = ndimage.gaussian_filter(1.0 * (np.hypot(y / rng.uniform(0.3, 0.55), x / rng.uniform(0.3, 0.55)) < 1), 1)
        truth = (truth + instrument.contrast * rng.uniform(0, 1)) * body
        factor = factor * (body + (1 - body) * (log_uniform(rng, 0.01, 1) if rng.random() < 0.7 else 1))
    if rng.random() < (0.3 if is_scan else 0.06):
        factor = factor * (truth.clip(0) / (truth.mean() + 1e-9) + log_uniform(rng, 0.01, 1)) ** rng.uniform(-0.3, 0.6)
    one, other = (truth + factor * each for each in noises)
    if is_scan and rng.random() < 0.35:  # the magnitude of MR
        one, other = (np.hypot(each, factor * coloured(rng, instrument.response)) for each in (one, other))
        file = File(one, (one - other) / np.sqrt(2), neighbour=other)
    else:
        shift = rng.choice((0, -truth.mean(), rng.normal(0, 30), log_uniform(rng, 2, 300)), p=(0.4, 0.1, 0.2, 0.3))
        one, truth = with_limits(rng, one, truth)
        file = File(one + shift, one - truth, neighbour=other + shift)
    modality = rng.choice(("ct", None), p=(0.65, 0.35)) if is_scan else rng.choice(("x-ray", None), p=(0.15, 0.85))
    # A real scan never fits its model exactly.
    misfit = float(np.hypot(misfit, 0.4 * is_scan))
    file = replace(file, is_white=_is_white(spectrum), misfit=misfit, levels=levels, modality=modality)
    if rng.random() < 0.55:
        return file
    if rng.random() < 0.08:  # It has the variance that whole photons would.
        return _rounded(rng, file, (np.var(file.noise) + 0.01) / max(abs(file.values.mean()), 1))
    if rng.random() < 0.3 and 1 < np.median(file.values) < file.values.max() < 200:  # clipped to eight bits
        return _rounded(rng, file, np.quantile(file.values, rng.uniform(0.95, 1)) / rng.uniform(120, 255), 0, 255)
    return _rounded(rng, file, log_uniform(rng, 0.02, 1.5) * min(1, file.noise.std() + 0.01))


def _scan(rng: Generator, scenes: Scenes, size: int) -> File:
    return _gaussian(rng, scenes, size, is_scan=True)


def _photons(rng: Generator, scenes: Scenes, size: int) -> File:
    instrument, is_whole = replace(Photons.draw(rng, size), level=1.0), rng.random() < 0.2
    if rng.random() < 0.5:
        peak = log_uniform(rng, 30, 3000) if rng.random() < 0.85 else log_uniform(rng, 3000, 3e4)
        instrument = replace(instrument, peak=peak, background=peak * log_uniform(rng, 0.002, 0.5))
    elif rng.random() < 0.3:  # A two-photon frame has a few photons everywhere.
        peak = log_uniform(rng, 0.5, 15)
        instrument = replace(instrument, peak=peak, background=peak * rng.uniform(0.1, 1))
    read = 0 if is_whole else instrument.read * (log_uniform(rng, 1, 5) if instrument.peak > 20 else 1)
    if not is_whole and instrument.peak > 20 and rng.random() < 0.25:  # a cheap camera, perhaps demosaicked
        read = np.sqrt(instrument.peak) * rng.uniform(0.3, 1.1)
        instrument = replace(instrument, response=spectra.blur(rng, size, 1.0) + 0.05 if rng.random() < 0.5 else None)
    instrument = replace(instrument, read=0, **({"excess": 0, "response": None} if is_whole else {}))
    scene = _scene(rng, scenes, size, instrument.deviation, rng.choice(("cells", "fluorescence", None)))
    tails = rng.uniform(0.1, 0.6) * (rng.random() < 0.3)
    reads = read * rng.lognormal(-(tails**2), tails, scene.shape)
    response = np.ones(scene.shape) if instrument.response is None else instrument.response
    (one, truth), (other, _) = (instrument.observe(rng, scene) for _ in "ab")
    one, other = (each + reads * coloured(rng, response) for each in (one, other))
    dark, usual, bright = np.quantile(truth, (0.03, 0.5, 0.97)).clip(1e-3) + read**2
    is_plain = bright < 1.25 * dark and (usual - read**2) / usual**1.5 < 0.12
    candidate = "whole photons" if is_whole else "constant" if is_plain else "photons"
    misfit, levels = tails * read**2 / usual, None
    if not is_whole and rng.random() < 0.05:  # a flat-field correction
        levels = _level_map(rng, size)
        one, other = (truth + (each - truth) * levels for each in (one, other))
    if not is_whole and bright < 30 and rng.random() < 0.25:  # an amplifier that saturates
        ceiling = (bright + 2 * np.sqrt(bright)) * rng.uniform(0.4, 1.5)
        one, other = (ceiling * np.tanh(each / ceiling) for each in (one, other))
        truth = one - (one - other) / np.sqrt(2)
    offset = 0 if is_whole or rng.random() < 0.35 else log_uniform(rng, 0.3, 200) * np.sqrt(dark)
    modality = rng.choice(("microscopy", "nuclear", None), p=(0.3, 0.05, 0.65))
    is_white = instrument.response is None
    file = File(one + offset, one - truth, candidate, is_white, misfit, levels, modality, other + offset)
    if is_whole:
        return _rounded(rng, file, 1)
    if rng.random() < 0.3:
        return file
    if rng.random() < 0.35 and bright < 2000:  # stretched to eight bits, and clipped at both ends
        return _rounded(
            rng, file, np.quantile(file.values, rng.uniform(0.99, 1)) / rng.uniform(100, 255) + 1e-6, 0, 255
        )
    return _rounded(rng, file, np.sqrt(dark) * log_uniform(rng, 0.02, 1.4), rng.choice((0, -np.inf)))


def _speckle(rng: Generator, scenes: Scenes, size: int) -> File:
    scene = _scene(rng, scenes, size, 0.1, rng.choice(("aerial", "dead_leaves", None)))
    noisy, truth, spectrum, _ = radar(rng, scene.clip(0, 1.5))
    speckle, chance, modality = (
        noisy / truth,
        rng.random(),
        rng.choice(("sar", "ultrasound", None), p=(0.2, 0.05, 0.75)),
    )
    if chance < 0.2:
        truth = np.ones(truth.shape)
    elif chance < 0.3:  # calm water, or the unfocused margin of a product
        is_dark = smooth_field(rng, size / rng.uniform(3, 10), size) > rng.uniform(-0.5, 1)
        truth = truth * ndimage.gaussian_filter(np.where(is_dark, log_uniform(rng, 1e-4, 0.1), 1), 0.5)
    if chance > 0.55:  # Forests and towns vary from pixel to pixel.
        texture = coloured(rng, spectra.blur(rng, size, 2)) * np.clip(smooth_field(rng, 14, size) + rng.normal(), 0, 1)
        truth = truth * np.exp(rng.uniform(0.1, 1.2) * texture)
    if rng.random() < (0.4 if modality == "sar" else 0.1):
        looks = log_uniform(rng, 8, 1000 if modality == "sar" else 40)
        speckle, spectrum = rng.gamma(looks, 1 / looks, truth.shape), np.ones(spectrum.shape)
    floor = np.quantile(truth, rng.uniform(0, 0.5)) * log_uniform(rng, 0.2, 3) * (rng.random() < 0.1)
    noisy, is_white = (truth + floor) * speckle - floor, _is_white(spectrum)
    if rng.random() < 0.25 and speckle.std() > 0.3:  # resampled onto a map
        width, is_white = rng.uniform(0.3, 1, 2), False
        noisy, truth = ndimage.gaussian_filter([noisy, truth], (0, *width))
    domain, unit = rng.choice(("intensity", "amplitude", "db")), 10 ** rng.normal(-1.3, 0.7) / np.median(truth)
    if domain != "intensity":
        least = np.median(truth) * 10 ** rng.uniform(-5, -2.5)
        convert = np.sqrt if domain == "amplitude" else lambda x: 10 * np.log10(x * unit)
        bias = np.mean(convert(np.maximum(noisy, least)) - convert(truth)) if domain == "db" else 0
        noisy, truth = convert(np.maximum(noisy, least)), convert(truth) + bias
    if domain == "db" and rng.random() < 0.2:  # uncalibrated
        noisy, truth = np.add([noisy, truth], rng.uniform(20, 70))
    file = File(noisy, noisy - truth, None if modality == "ultrasound" else domain, is_white, 0.4, modality=modality)
    if rng.random() < {"amplitude": 0.6, "intensity": 0.08, "db": 0}[domain]:
        return _rounded(rng, file, np.median(truth) / log_uniform(rng, 15, 400))
    return file


def _logarithmic(rng: Generator, scenes: Scenes, size: int) -> File:
    """OCT and ultrasound show the logarithm of speckle, in grey levels."""
    scene = _scene(rng, scenes, size, 0.1, rng.choice(("organs", "cells", None))) * rng.uniform(1.5, 9)
    response = np.ones(scene.shape) if rng.random() < 0.5 else spectra.correlated(rng, size)[0]
    grains = TwoGrains.by_brightness(rng, response, scene)
    grains = grains if rng.random() < 0.6 else grains._replace(share=np.zeros(scene.shape))
    misfit = grains.misfit(spectra.from_power(response**2))
    looks, gain, black = rng.choice((1, 1, 1, 2, 4)), log_uniform(rng, 8, 35), rng.uniform(-4, 0.3)
    one, other = (
        np.clip((scene + np.log(np.mean([grains(rng) ** 2 for _ in range(2 * looks)], 0) + 1e-6) - black) * gain, 0, 255)
        for _ in "ab"
    )
    is_white, modality = _is_white(spectra.from_power(response**2)), rng.choice(("oct", None))
    file = File(one, (one - other) / np.sqrt(2), None, is_white, np.hypot(misfit, 0.8), None, modality, other)
    return _rounded(rng, file, 1, 0, 255)


def _photograph(rng: Generator, scenes: Scenes, size: int) -> File:
    """A camera's picture, from clean to noisy. Its noise is smoothed, sharpened, and perhaps compressed."""
    deviation = log_uniform(rng, 0.2, _GRAIN) if rng.random() < 0.55 else log_uniform(rng, _GRAIN, 16)
    kind = rng.choice(("photographs", "photos", None))
    is_texture = deviation < _GRAIN and rng.random() < 0.15
    scene = grain(rng, size) if is_texture else view(rng, scenes, size, kind, max(deviation, 4) / 255)
    truth = 255 * scene * rng.uniform(0.7, 1.4)
    if rng.random() < 0.35:
        truth = ndimage.gaussian_filter(truth, log_uniform(rng, 0.4, 2.5))
    is_film, tones = rng.random() < (0.5 if deviation < _GRAIN else 0.1), np.linspace(0, 255, 4)
    response = spectra.blur(rng, size, 1.2) * spectra.irregular(rng, size) + rng.exponential(0.05)
    response = spectra.ripple(rng, size) ** 2 if is_film else response
    departure = Departure.draw(rng, response, truth, strongest=0.6)
    # A camera's tone curve flattens the highlights, and their noise with them.
    factor = np.interp(truth, tones, rng.lognormal(np.multiply((0, 0, -0.3, -1.8), rng.random()), 0.3))
    noise = departure(rng, coloured(rng, response)) * factor
    blotches = smooth_field(rng, log_uniform(rng, 1, 3), size) * factor * rng.uniform(0, 1.2) * (not is_film)
    scale = deviation / np.std(noise + blotches)
    values, misfit = np.clip(truth + scale * noise, 0, 255), departure.misfit
    if not is_film and rng.random() < 0.7:
        compressed, misfit = io.BytesIO(), np.hypot(misfit, 0.6)
        Image.fromarray(values.round().astype(np.uint8)).save(compressed, "JPEG", quality=int(rng.uniform(80, 99)))
        values = np.roll(np.asarray(Image.open(compressed), float), shift := rng.integers(8) * rng.integers(2), (0, 1))
        truth, blotches = np.roll([truth, blotches], shift, (1, 2))
    values = values + scale * blotches
    is_clean, is_white = deviation < _GRAIN, is_film and _is_white(departure.spectrum)
    file = File(values, values - truth, "no noise" if is_clean else None, is_white, 0 if is_clean else misfit)
    return _rounded(rng, file, 1, 0, 255)


def _clean(rng: Generator, scenes: Scenes, size: int) -> File:
    """A picture as it is, or a computed one."""
    scene = _scene(rng, scenes, size, 0.05) if rng.random() < 0.7 else grain(rng, size)
    values = 255 * scene * rng.choice((-1, 1), p=(0.1, 0.9))
    values = values - values.min() + rng.exponential(20)
    if rng.random() < 0.15:
        values = np.exp(values / rng.uniform(40, 200) + rng.uniform(0, 0.3) * fractal(rng, size))
        return File(values, 0 * values, "no noise", is_white=True)
    file = File(values, 0 * values, "no noise", is_white=True, modality=rng.choice(("ct", None), p=(0.1, 0.9)))
    return _rounded(rng, file, 1, 0, 255) if rng.random() < 0.6 else file


def _phase(rng: Generator, scenes: Scenes, size: int) -> File:
    fringes = (
        smooth_field(rng, size / rng.uniform(3, 10), size)
        + np.tensordot(rng.normal(size=2), np.indices((size, size)), 1) / size
    )
    truth = fringes * log_uniform(rng, 2, 20) + view(rng, scenes, size) * rng.uniform(0, 2)
    response = np.ones(truth.shape) if rng.random() < 0.6 else spectra.band_limit(rng, size, 0.25)
    signal = np.ones(truth.shape) if rng.random() < 0.5 else np.clip(smooth_field(rng, size / 8, size) + 1, 0, 1)
    error = log_uniform(rng, 0.03, 0.7) * (coloured(rng, response) + 1j * coloured(rng, response))
    noise = np.angle(signal + error)
    values = (truth + noise) % (2 * np.pi) - np.pi * rng.integers(2)
    modality = rng.choice(("mr", None))
    file = File(
        values, np.where(signal > 0.5, noise, error.imag), "wrapped", np.ptp(response) == 0, 0.5, None, modality
    )
    return _rounded(rng, file, 2 * np.pi / rng.choice((255, 4095))) if rng.random() < 0.5 else file


_SHARES = {
    _gaussian: 0.21,
    _scan: 0.13,
    _photons: 0.23,
    _speckle: 0.2,
    _logarithmic: 0.04,
    _photograph: 0.12,
    _clean: 0.05,
    _phase: 0.02,
}


def with_defects(rng: Generator, file: File) -> File:
    """Now and then add hot pixels, stripes or pickup, since the noise is first judged with them still in the image."""
    if file.candidate in ("intensity", "amplitude", "db", "wrapped", "no noise") or rng.random() > 0.14:
        return file
    shape, chance = file.values.shape, rng.random()
    if chance < 0.6:
        flaw = (rng.random(shape) < log_uniform(rng, 1e-4, 1e-2)) * rng.lognormal(rng.uniform(1.8, 4.5), 0.7, shape)
    elif chance < 0.85:
        flaw = rng.normal(0, log_uniform(rng, 0.2, 4), (shape[0], 1))
    else:
        flaw = log_uniform(rng, 0.3, 2) * np.sin(np.tensordot(rng.uniform(-1.5, 1.5, 2), np.indices(shape), 1))
    flaw = (flaw.T if rng.random() < 0.5 else flaw) * file.noise.std()
    flaw = flaw if (file.values % 1).any() else flaw.round()
    return replace(file, values=file.values + flaw, neighbour=None if file.neighbour is None else file.neighbour + flaw)


def draw(rng: Generator, scenes: Scenes, size: int) -> File:
    """Return an image of any kind. One in eight of those that have a second frame keeps it."""
    file = rng.choice(list(_SHARES), p=list(_SHARES.values()))(rng, scenes, size)
    if file.neighbour is None or rng.random() > 1 / 8:
        return replace(file, neighbour=None)
    scene = file.values - file.noise
    change = (ndimage.shift(scene, rng.normal(0, 0.3, 2), order=1, mode="nearest") - scene) * rng.random() ** 2
    return replace(file, neighbour=file.neighbour + change)
