"""Simulated files of instruments that image with coherent waves: radar, OCT, ultrasound and interferometers."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from simulated import spectra
from simulated.departures import TwoGrains
from simulated.instruments import radar
from simulated.pictures import Scenes
from simulated.scenes import coloured, log_uniform, smooth_field
from simulated.stored import File, is_flat, rounded
from simulated.views import any_scene, view


def speckle_file(rng: Generator, scenes: Scenes, size: int) -> File:
    scene = any_scene(rng, scenes, size, 0.1, rng.choice(("aerial", "dead_leaves", None)))
    noisy, truth, spectrum, _ = radar(rng, scene.clip(0, 1.5))
    speckle, chance, modality = (
        noisy / truth,
        rng.random(),
        rng.choice(("sar", "ultrasound", None), p=(0.2, 0.05, 0.75)),
    )
    if chance < 0.2:
        truth = np.ones(truth.shape)
        if rng.random() < 0.35:  # corner reflectors, or ships on the open sea
            truth += (rng.random(truth.shape) < log_uniform(rng, 2e-4, 4e-3)) * log_uniform(rng, 10, 1000)
    elif chance < 0.42:  # calm water, or the unfocused margin of a product
        is_dark = smooth_field(rng, size / rng.uniform(3, 10), size) > rng.uniform(-0.5, 1)
        truth = truth * ndimage.gaussian_filter(np.where(is_dark, log_uniform(rng, 1e-4, 0.1), 1), 0.5)
    if chance > 0.62:  # Forests and towns vary from pixel to pixel.
        texture = coloured(rng, spectra.blur(rng, size, 2)) * np.clip(smooth_field(rng, 14, size) + rng.normal(), 0, 1)
        truth = truth * np.exp(rng.uniform(0.1, 1.2) * texture)
    if rng.random() < (0.4 if modality == "sar" else 0.1):
        looks = log_uniform(rng, 8, 1000 if modality == "sar" else 40)
        speckle, spectrum = rng.gamma(looks, 1 / looks, truth.shape), np.ones(spectrum.shape)
    floor = np.quantile(truth, rng.uniform(0, 0.5)) * log_uniform(rng, 0.2, 3) * (rng.random() < 0.1)
    noisy, is_white = (truth + floor) * speckle - floor, is_flat(spectrum)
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
    # Products whose speckle was averaged away follow the custom that only amplitudes are whole numbers.
    whole = {"amplitude": 0.6, "intensity": 0.15} if speckle.std() > 0.2 else {"amplitude": 0.9, "intensity": 0.03}
    if rng.random() < whole.get(domain, 0):
        return rounded(rng, file, np.median(truth) / log_uniform(rng, 10, 400))
    return file


def logarithmic_file(rng: Generator, scenes: Scenes, size: int) -> File:
    """OCT and ultrasound show the logarithm of speckle, in grey levels."""
    scene = any_scene(rng, scenes, size, 0.1, rng.choice(("organs", "cells", None))) * rng.uniform(1.5, 9)
    response = np.ones(scene.shape) if rng.random() < 0.5 else spectra.correlated(rng, size)[0]
    grains = TwoGrains.by_brightness(rng, response, scene)
    grains = grains if rng.random() < 0.6 else grains._replace(share=np.zeros(scene.shape))
    misfit = grains.misfit(spectra.from_power(response**2))
    looks, gain, black = rng.choice((1, 1, 1, 2, 4)), log_uniform(rng, 8, 35), rng.uniform(-4, 0.3)
    one, other = (
        np.clip(
            (scene + np.log(np.mean([grains(rng) ** 2 for _ in range(2 * looks)], 0) + 1e-6) - black) * gain, 0, 255
        )
        for _ in "ab"
    )
    is_white, modality = is_flat(spectra.from_power(response**2)), rng.choice(("oct", None))
    file = File(one, (one - other) / np.sqrt(2), None, is_white, np.hypot(misfit, 0.8), None, modality, other)
    return rounded(rng, file, 1, 0, 255)


def phase_file(rng: Generator, scenes: Scenes, size: int) -> File:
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
    return rounded(rng, file, 2 * np.pi / rng.choice((255, 4095))) if rng.random() < 0.5 else file
