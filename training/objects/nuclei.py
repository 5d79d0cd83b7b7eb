"""Generated nuclei of many shapes and textures, and changes to how real ones look."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from objects.scene import Scene, blur, field, means_within, specks, spread_out
from simulated.scenes import log_uniform

_SMALLEST, _LARGEST = 2.8, 64  # radii in a scene of mixed sizes
_PROFILES = {"flat": 0.46, "dome": 0.22, "soft": 0.12, "rim": 0.1, "hollow": 0.1}


def _places(rng: Generator, size: int, radius: float) -> list[tuple[np.ndarray, float]]:
    """Return the centres and radii of objects that lie apart, in clumps or in rows, and may press on each other."""
    cover, closest = (
        log_uniform(rng, 0.03, 0.8),
        rng.choice((rng.uniform(0.72, 1.05), rng.uniform(1.05, 1.6)), p=(0.7, 0.3)),
    )
    count = int(np.clip(cover * size**2 / (np.pi * radius**2), rng.integers(1, 5), 350))
    radii = radius * rng.lognormal(0, rng.uniform(0, 0.25), count)
    if rng.random() < 0.3:
        other = log_uniform(rng, _SMALLEST, min(_LARGEST, size / 3.5) if radius < 15 else 8)
        low, high = sorted((radius, other))
        between = np.exp(rng.uniform(np.log(low), np.log(high), rng.integers(6) * rng.integers(2)))
        few_large = np.full(rng.integers(1, 2 + max(1, int(0.1 * (size / high) ** 2))), high)
        radii = np.concatenate([few_large, between, np.full(rng.integers(3, 60), low)])
        radii *= rng.lognormal(0, 0.08, len(radii))
    radii = np.sort(np.maximum(radii, 1.9))[::-1]
    if rng.random() < 0.06:
        steps = np.arange(rng.uniform(0, 3 * radii[0]), size, radii[0] * rng.uniform(2.1, 6))
        rows = [(np.array([y, x]), radii[0]) for y in steps for x in steps]
        return rows[:400]
    centres, kept, clumping = np.empty((0, 2)), np.empty(0), rng.choice((0, 0.5, 0.9))
    for own in radii:
        tries = rng.uniform(-0.3 * own, size + 0.3 * own, (6, 2))
        if len(kept) and rng.random() < clumping:
            others, angles = rng.integers(len(kept), size=6), rng.uniform(0, 2 * np.pi, 6)
            distances = (kept[others] + own) * closest * rng.uniform(1.01, 1.15, 6)
            tries = centres[others] + (distances * [np.cos(angles), np.sin(angles)]).T
        # A small object must not sink into a large one.
        least = kept + own - 2 * (1 - closest) * np.minimum(kept, own)
        is_free = (np.linalg.norm(tries[:, None] - centres, axis=-1) > least).all(1)
        if is_free.any():
            centres, kept = np.vstack([centres, tries[is_free.argmax()]]), np.append(kept, own)
    return list(zip(centres, kept, strict=True))


def _distances(rng: Generator, y: np.ndarray, x: np.ndarray, longest: float, roughness: float) -> np.ndarray:
    """Return how far out each point lies in a random shape of about unit radius, with 1 on its outline."""
    angle, stretch = rng.uniform(0, np.pi), np.sqrt(longest ** rng.uniform(0.3, 1))
    along, across = y * np.cos(angle) + x * np.sin(angle), x * np.cos(angle) - y * np.sin(angle)
    across = (across + rng.normal(0, 2.5 * roughness) * ((along / stretch) ** 2 - 0.3) / stretch) * stretch
    along = along / stretch
    power = rng.uniform(2, 3) if roughness else 2
    bearing = np.arctan2(across, along)
    outline = 1 + sum(rng.normal(0, roughness * 2 / k) * np.cos(k * bearing + rng.uniform(0, 7)) for k in (3, 4, 5))
    return (np.abs(along) ** power + np.abs(across) ** power) ** (1 / power) / np.maximum(outline, 0.5)


def _profile(name: str, out: np.ndarray, radius: float, amount: float) -> np.ndarray:
    """Return the brightness at distances `out` from the middle, where 1 is the outline."""
    if name == "soft":
        return np.exp(-0.9 * out ** (2 + 2 * amount))
    inside = np.clip((1 - out) * radius + 0.5, 0, 1) if amount < 0.7 else out < 1
    if name == "dome":
        return inside * (1.25 - (0.2 + 0.6 * amount) * np.minimum(out, 1) ** 2)
    if name == "flat" or radius < 6:
        return inside * 1.0
    border = 0.85 if name == "rim" else 0.45 + 0.3 * amount
    middle = 0.7 - 0.6 * amount if name == "rim" else 0.1 + 0.4 * (7 * amount % 1)
    return inside * (middle + (1 - middle) * np.clip((out - border) * radius / 1.5 + 0.5, 0, 1))


def _chromosomes(rng: Generator, out: np.ndarray, radius: float) -> np.ndarray:
    """Return the condensed chromosomes of a dividing cell, as short rods within its outline."""
    thickness, points = max(0.8, radius * rng.uniform(0.03, 0.08)), np.zeros(out.shape, np.float32)
    places = np.argwhere((out < 0.95) & (out > rng.choice((0, 0.2))))
    if not len(places):
        return points
    density = np.exp(-rng.uniform(0, 4) * out[tuple(places.T)].astype(float) ** 2)
    for centre in rng.choice(places, rng.integers(22, 80), p=density / density.sum()):
        rod = centre + np.outer(np.linspace(-1, 1, 7), rng.normal(0, thickness * rng.uniform(0.3, 2), 2))
        np.add.at(points, tuple(np.clip(rod.round().astype(int), 0, np.array(out.shape) - 1).T), rng.lognormal(0, 0.35))
    rods = blur(points, thickness) * (2 * np.pi * thickness**2 / 5)
    return log_uniform(rng, 0.5, 3) * np.tanh(rods * rng.uniform(0.4, 1)) + log_uniform(rng, 0.01, 0.25) * np.exp(
        -2 * out**2
    )


def nuclei(rng: Generator, size: int, radius: float, dividing: float = 0, most: int | None = None) -> Scene:
    """Return nuclei of about that radius, and at `most` that many.

    `dividing` is the share of the large ones whose chromosomes are condensed.
    """
    values, labels = np.zeros((size, size), np.float32), np.zeros((size, size), np.int32)
    nearest, condensed = np.ones_like(values), np.zeros_like(values)
    profile, amount = rng.choice(list(_PROFILES), p=list(_PROFILES.values())), rng.random()
    is_plain = rng.random() < 0.25
    longest, roughness = (1, 0) if is_plain else (rng.choice((1.4, 2, 4), p=(0.4, 0.45, 0.15)), rng.uniform(0, 0.07))
    variation, overlapping = rng.choice((0, 0.2, 0.5)), rng.random() < 0.2
    for number, (centre, own) in enumerate(_places(rng, size, radius)[-(most or 0) :], 1):
        reach = own * (2.6 if profile == "soft" else 1.4) * longest**0.5 + 2
        box = tuple(slice(int(np.clip(c - reach, 0, size)), int(np.clip(c + reach + 1, 0, size))) for c in centre)
        y, x = ((axis - c).astype(np.float32) / np.float32(own) for axis, c in zip(np.ogrid[box], centre, strict=True))
        if not (y.size and x.size):
            continue
        out = _distances(rng, y, x, longest, roughness)
        light = _profile(profile, out, own, amount) * rng.lognormal(0, variation)
        if own > 14 and rng.random() < dividing:
            condensed[box] += _chromosomes(rng, out, own)
            light = np.zeros_like(light)
        is_own = out < nearest[box]
        if overlapping or profile == "soft":
            values[box] += light
        else:
            values[box] = np.where(
                is_own, light, np.where(labels[box] > 0, values[box], np.maximum(values[box], light))
            )
        labels[box][is_own], nearest[box][is_own] = number, out[is_own]
    if not is_plain and rng.random() < 0.6:
        highest = ndimage.maximum_filter(labels, 2)
        touching = (highest != labels) & (labels > 0)
        values *= 1 - np.minimum(rng.uniform(0.3, 2) * blur(touching, max(0.6, radius / 20)), 0.8)
    scene = Scene(values, labels, radius)
    if rng.random() < (0.3 if is_plain else 0.85):
        scene = textured(rng, scene)
    scene = scene._replace(values=scene.values + condensed)
    if rng.random() < (0.6 if is_plain else 0.95):
        scene = scene._replace(values=blur(scene.values, log_uniform(rng, 0.5, np.clip(radius / 7, 0.8, 4))))
    return scene


def colony(rng: Generator, size: int, radius: float) -> Scene:
    """Return a spheroid or an embryo: packed nuclei in a common glow, which must not be taken for one large nucleus."""
    values, labels, _ = max((nuclei(rng, size, radius) for _ in range(4)), key=lambda each: np.mean(each.labels > 0))
    y, x = (np.indices((size, size)) - size * rng.uniform(0.25, 0.75, (2, 1, 1))) / (size * rng.uniform(0.2, 0.5))
    out = _distances(rng, y, x, 2.5, 0.04)
    middles = means_within(out, labels)
    is_kept = (middles < 1) & (middles > rng.choice((0, rng.uniform(0.3, 0.75))))
    is_kept[0] = False
    glow = log_uniform(rng, 0.1, 1.5) * np.exp(-((out / 1.1) ** rng.uniform(4, 14)))
    return Scene(values * blur(spread_out(is_kept, labels, 2), 1) + glow, labels * is_kept[labels], radius)


def textured(rng: Generator, scene: Scene) -> Scene:
    """Add coarse chromatin, bright foci or dark nucleoli to the objects."""
    values, labels, radius = scene
    size, texture = len(labels), np.zeros(labels.shape, np.float32)
    per_object = size**2 / (np.pi * radius**2)
    for _ in range(rng.integers(1, 3)):
        texture += rng.uniform(0.03, 0.33) * field(rng, size, log_uniform(rng, 0.7, max(1, radius / 7)))
    if radius > 7 and rng.random() < 0.35:
        foci = specks(rng, size, per_object * log_uniform(rng, 2, 60), log_uniform(rng, 0.8, max(1, radius / 11)))
        texture += np.log1p(log_uniform(rng, 0.5, 5) * foci)
    if radius > 7 and rng.random() < 0.35:
        holes = specks(rng, size, per_object * rng.uniform(1, 4), radius * rng.uniform(0.08, 0.17))
        texture -= rng.uniform(0.4, 1.4) * np.minimum(2 * holes, 1)
    strengths = np.append(0, rng.uniform(rng.choice((0.2, 1)), 1, labels.max()))
    return scene._replace(values=values * np.exp(texture * blur(strengths[labels], 0.6)))


def unequal(rng: Generator, scene: Scene) -> Scene:
    """Make some objects far dimmer than the rest, or a few far brighter."""
    values, labels, radius = scene
    gains = np.ones(labels.max() + 1)
    if rng.random() < 0.6:
        is_dim = rng.random(len(gains)) < rng.uniform(0.1, 0.5)
        gains[is_dim] = np.exp(rng.uniform(np.log(0.07), np.log(0.6), is_dim.sum()))
        gains[0] = 1
        return scene._replace(values=values * blur(spread_out(gains, labels, 1 + radius / 4), 0.7))
    gains[rng.integers(len(gains), size=rng.integers(1, 3))] = log_uniform(rng, 3, 80)
    gains[0] = 1
    light = (gains - 1)[labels] * (values if rng.random() < 0.5 else 1)
    return scene._replace(values=values + blur(light, rng.uniform(0.3, 1.2)))


def side_by_side(first: Scene, second: Scene) -> Scene:
    """Add those objects of the second scene that the first has room for."""
    fits = np.bincount(second.labels[first.labels > 0], minlength=second.labels.max() + 1) == 0
    fits[0] = False
    values = first.values + second.values * blur(spread_out(fits, second.labels, 1 + second.radius / 5), 1)
    return Scene(values, np.where(fits[second.labels], second.labels + first.labels.max(), first.labels), second.radius)
