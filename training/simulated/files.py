"""Images as instruments of every kind store them, each with the truth about its noise."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from simulated import spectra
from simulated.coherent import logarithmic_file, phase_file, speckle_file
from simulated.departures import Departure, TwoGrains
from simulated.instruments import Additive, Photons, filtered, with_limits
from simulated.pictures import Scenes
from simulated.scenes import coloured, fractal, log_uniform, smooth_field
from simulated.stored import File, is_flat, rounded, through_jpeg
from simulated.views import any_scene, grain, view

_GRAIN = 2.4  # grey levels; any photograph has this much white noise, and nobody asks to have it removed
_BLURRED_WHITE = 0.353  # the share of white noise that a blur of 0.8 pixels leaves


def _level_map(rng: Generator, size: int) -> np.ndarray:
    field = smooth_field(rng, size / rng.uniform(4, 9), size)
    return np.exp(rng.uniform(0.25, 0.8) * np.tanh((field - field.mean()) / field.std()))


def _gaussian(rng: Generator, scenes: Scenes, size: int, is_scan: bool = False) -> File:
    instrument = replace(Additive.draw(rng, size, white=0.25 if is_scan else 0.6), level=1.0)
    if rng.random() < 0.5:
        instrument = replace(instrument, contrast=log_uniform(rng, 1, 300 if is_scan else 150))
    kind = rng.choice(("organs", "medical", None)) if is_scan else None
    scene = any_scene(rng, scenes, size, instrument.deviation, kind) * rng.choice((-1, 1), p=(0.1, 0.9))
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
    elif chance < 0.14 and not is_scan and is_flat(spectrum):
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
    file = replace(file, is_white=is_flat(spectrum), misfit=misfit, levels=levels, modality=modality)
    if rng.random() < 0.55:
        return file
    if rng.random() < 0.08:  # It has the variance that whole photons would.
        return rounded(rng, file, (np.var(file.noise) + 0.01) / max(abs(file.values.mean()), 1))
    if rng.random() < 0.3 and 1 < np.median(file.values) < file.values.max() < 200:  # clipped to eight bits
        return rounded(rng, file, np.quantile(file.values, rng.uniform(0.95, 1)) / rng.uniform(120, 255), 0, 255)
    return rounded(rng, file, log_uniform(rng, 0.02, 1.5) * min(1, file.noise.std() + 0.01))


def _clipped_bytes(rng: Generator, scenes: Scenes, size: int) -> File:
    """An eight-bit picture with white noise, which black and white cut off."""
    deviation = log_uniform(rng, 3, 60)
    truth = any_scene(rng, scenes, size, deviation / 255) * rng.uniform(60, 280) + rng.uniform(-10, 40)
    noisy = truth + rng.normal(0, deviation, truth.shape)
    return rounded(rng, File(noisy, noisy - truth, "constant", is_white=True), 1, 0, 255)


def _flat_field(rng: Generator, scenes: Scenes, size: int) -> File:
    """Gaussian noise on an even ground, which only its lack of skew tells from speckle."""
    instrument = Additive.draw(rng, size, white=0.75)
    noise = coloured(rng, instrument.response)
    file = File(noise + log_uniform(rng, 2, 30), noise, "constant", is_flat(instrument.spectrum))
    return file if rng.random() < 0.6 else rounded(rng, file, log_uniform(rng, 0.02, 0.4))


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
    scene = any_scene(rng, scenes, size, instrument.deviation, rng.choice(("cells", "fluorescence", None)))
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
    offset = 0 if is_whole or rng.random() < 0.45 else log_uniform(rng, 0.3, 200) * np.sqrt(dark)
    modality = rng.choice(("microscopy", "nuclear", None), p=(0.3, 0.05, 0.65))
    is_white = instrument.response is None
    file = File(one + offset, one - truth, candidate, is_white, misfit, levels, modality, other + offset)
    if is_whole:
        return rounded(rng, file, 1)
    if rng.random() < 0.38:
        return file
    if rng.random() < 0.35 and bright < 2000:  # stretched to eight bits, and clipped at both ends
        return rounded(rng, file, np.quantile(file.values, rng.uniform(0.99, 1)) / rng.uniform(100, 255) + 1e-6, 0, 255)
    return rounded(rng, file, np.sqrt(dark) * log_uniform(rng, 0.02, 1.4), rng.choice((0, -np.inf)))


def _photograph(rng: Generator, scenes: Scenes, size: int) -> File:
    """A camera's picture, from clean to noisy. Its noise is smoothed, sharpened, and perhaps compressed."""
    deviation = log_uniform(rng, 0.2, _GRAIN) if rng.random() < 0.6 else log_uniform(rng, 1.5, 16)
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
        values, misfit = through_jpeg(values, int(rng.uniform(80, 99))), np.hypot(misfit, 0.6)
        values = np.roll(values, shift := rng.integers(8) * rng.integers(2), (0, 1))
        truth, blotches = np.roll([truth, blotches], shift, (1, 2))
    values = values + scale * blotches
    # Coarse grain shows as much as white noise of a larger deviation does.
    visible = np.std(ndimage.gaussian_filter(scale * (noise + blotches), 0.8)) / _BLURRED_WHITE
    is_clean, is_white = visible < _GRAIN, is_film and is_flat(departure.spectrum)
    file = File(values, values - truth, "no noise" if is_clean else None, is_white, 0 if is_clean else misfit)
    return rounded(rng, file, 1, 0, 255)


def _clean(rng: Generator, scenes: Scenes, size: int) -> File:
    """A picture as it is, or a computed one."""
    scene = any_scene(rng, scenes, size, 0.05) if rng.random() < 0.7 else grain(rng, size)
    if rng.random() < 0.1:  # a map of a few classes
        classes = 1.0 * np.digitize(scene, np.quantile(scene, np.sort(rng.random(rng.integers(2, 6))))) - rng.integers(
            2
        )
        return File(classes, 0 * classes, "no noise", is_white=True, dtype=rng.choice((np.uint8, np.int16)))
    if rng.random() < 0.2:
        scene = np.prod(np.sin(np.indices(scene.shape) / rng.uniform(3, 30, (2, 1, 1)) + rng.normal(size=(2, 1, 1))), 0)
    values = 255 * scene * rng.choice((-1, 1), p=(0.1, 0.9))
    values = values - values.min() + rng.exponential(20)
    if rng.random() < 0.15:
        values = np.exp(values / rng.uniform(40, 200) + rng.uniform(0, 0.3) * fractal(rng, size))
        return File(values, 0 * values, "no noise", is_white=True)
    file = File(values, 0 * values, "no noise", is_white=True, modality=rng.choice(("ct", None), p=(0.1, 0.9)))
    return rounded(rng, file, 1, 0, 255) if rng.random() < 0.6 else file


_SHARES = {
    _gaussian: 0.125,
    _flat_field: 0.035,
    _clipped_bytes: 0.025,
    _scan: 0.095,
    _photons: 0.17,
    speckle_file: 0.34,
    logarithmic_file: 0.03,
    _photograph: 0.095,
    _clean: 0.07,
    phase_file: 0.015,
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
