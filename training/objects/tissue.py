"""Stained sections, as optical densities of (y, x, colour), and sheets of cells whose walls are bright."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage, spatial
from skimage.measure import label

from objects.nuclei import nuclei
from objects.scene import Scene, blur, fibres, field, specks, spread_out
from simulated.scenes import log_uniform

# The optical densities of red, green and blue, after Ruifrok and Johnston (2001).
_HAEMATOXYLIN, _EOSIN, _DAB = np.array([(0.65, 0.70, 0.29), (0.07, 0.99, 0.11), (0.27, 0.57, 0.78)])


def _dye(rng: Generator, amount: np.ndarray, colour: np.ndarray) -> np.ndarray:
    return amount[..., None] * np.abs(colour + rng.normal(0, 0.09, 3)).astype(np.float32)


def _stroma(rng: Generator, scene: Scene) -> np.ndarray:
    """Return cytoplasm and collagen, with empty clefts between them."""
    size, radius = len(scene.labels), scene.radius
    grain = sum(rng.uniform(0.03, 0.25) * field(rng, size, width) for width in (1, radius / 4 + 0.5, 2 * radius))
    strands = rng.uniform(0, 0.8) * fibres(rng, size, radius * rng.uniform(0.7, 3), rng.uniform(0.7, 1 + radius / 5))
    solid = np.clip((field(rng, size, radius * rng.uniform(0.7, 4)) + rng.uniform(0, 2.5)) * rng.uniform(2, 8), 0, 1)
    return (np.exp(grain) + strands) * np.maximum(solid, blur(scene.labels > 0, radius / 4))


def _with_red_cells(rng: Generator, scene: Scene) -> np.ndarray:
    red = nuclei(rng, len(scene.labels), max(3, scene.radius * rng.uniform(0.5, 0.9)))
    room = 1 - blur(scene.labels > 0, 1)
    return scene.values + _dye(
        rng, np.minimum(red.values, 1.3) * room * rng.uniform(0.4, 1.1), np.array([0.1, 1, 0.55])
    )


def _with_brown_cytoplasm(rng: Generator, scene: Scene) -> Scene:
    """Add DAB to the cytoplasm of whole patches of tissue, which can make them darker than their nuclei."""
    size, radius = len(scene.labels), scene.radius
    patches = np.clip((field(rng, size, radius * rng.uniform(1.5, 6)) + rng.uniform(-0.5, 1)) * rng.uniform(2, 8), 0, 1)
    room = 1 - rng.uniform(0.6, 1) * blur(scene.labels > 0, 0.7 + radius / 12)
    brown = log_uniform(rng, 0.4, 1.8) * patches * _stroma(rng, scene) * room
    return scene._replace(values=scene.values * rng.uniform(0.4, 1) + _dye(rng, brown, _DAB))


def section(rng: Generator, scene: Scene) -> Scene:
    """Stain the nuclei of a fluorescent scene with haematoxylin, some perhaps with DAB, and set them in tissue."""
    chromatin, stroma = np.clip(scene.values, 0, 2) * log_uniform(rng, 0.5, 1.6), _stroma(rng, scene)
    counterstain = rng.choice((rng.uniform(0.1, 0.7), 0), p=(0.55, 0.45))
    is_brown = rng.random(scene.labels.max() + 1) < (0 if counterstain else rng.uniform(-0.8, 1))
    brown = blur(spread_out(is_brown, scene.labels, 2), 0.7)
    density = _dye(rng, chromatin * (1 - brown) + rng.uniform(0.02, 0.25) * stroma, _HAEMATOXYLIN)
    density += _dye(rng, chromatin * brown * rng.uniform(1, 2), _DAB)
    density += _dye(rng, counterstain * stroma * (1 - rng.uniform(0, 0.7) * blur(scene.labels > 0, 1)), _EOSIN)
    scene = scene._replace(values=density)
    if not counterstain and not is_brown.any():
        return _with_brown_cytoplasm(rng, scene)
    return scene._replace(values=_with_red_cells(rng, scene)) if counterstain and rng.random() < 0.3 else scene


def restained(rng: Generator, scene: Scene) -> Scene:
    """Change the colours of a real section, as another laboratory would."""
    density, choice = scene.values, rng.random()
    amount = density.mean(-1) - np.quantile(density[::4, ::4].mean(-1), 0.05)
    if choice < 0.14:
        return _with_brown_cytoplasm(rng, scene._replace(values=_dye(rng, 1.4 * amount, _HAEMATOXYLIN)))
    if choice < 0.4:
        eosin = rng.uniform(0, 0.45) * _stroma(rng, scene) * (1 - rng.uniform(0, 0.7) * blur(scene.labels > 0, 1))
        colour = _HAEMATOXYLIN if rng.random() < 0.75 else _DAB
        density = _dye(rng, 1.6 * amount, colour) + _dye(
            rng, eosin, _EOSIN if colour is _HAEMATOXYLIN else _HAEMATOXYLIN / 2
        )
        if colour is _HAEMATOXYLIN and rng.random() < 0.2:
            density = _with_red_cells(rng, scene._replace(values=density))
    elif choice < 0.8:
        density = density @ (np.eye(3) + rng.normal(0, 0.12, (3, 3))).astype(np.float32)
    return scene._replace(values=density * log_uniform(rng, 0.6, 1.5))


def _cells(rng: Generator, size: int, radius: float) -> np.ndarray:
    """Return the labels of a sheet of cells: the territories of random centres, stretched and bent."""
    reach = 0.75 * size + 2 * radius
    centres = rng.uniform(-reach, reach, (max(4, int(4 * reach**2 / (np.pi * radius**2))), 2))
    if rng.random() < 0.35:  # The cells are smaller on one side, or in patches.
        wave = np.sin(centres @ rng.normal(0, 0.25 / radius, 2) + rng.uniform(0, 7))
        centres = centres[rng.random(len(centres)) < np.exp(rng.uniform(0.3, 1) * (wave - 1)) + 4 / len(centres)]
    for _ in range(rng.integers(1, 5)):  # Lloyd's steps make them more alike.
        points = rng.uniform(-reach, reach, (12 * len(centres), 2))
        owners = spatial.KDTree(centres).query(points)[1]
        sums = np.stack([np.bincount(owners, axis, len(centres)) for axis in points.T], 1)
        centres = (sums + centres) / (np.bincount(owners, minlength=len(centres)) + 1)[:, None]
    grid = np.indices((size, size), np.float32) - size / 2
    for width in (radius * rng.uniform(0.6, 2), radius * rng.uniform(0.15, 0.4)):
        grid += rng.uniform(0, 0.3) * width * np.stack([field(rng, size, width) for _ in range(2)])
    angle, stretch = rng.uniform(0, np.pi), rng.choice((1, rng.uniform(1, 1.9)))
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) * [stretch, 1 / stretch]
    # A third coordinate holds some centres back, so that their cells stay small.
    tree = spatial.KDTree(np.column_stack([centres, rng.uniform(0, rng.uniform(0, 1.2) * radius, len(centres))]))
    owners = tree.query(np.column_stack([grid.reshape(2, -1).T @ turn, np.zeros(size**2)]))[1].reshape(size, size) + 1
    if rng.random() < 0.2:  # The sheet ends.
        owners *= np.append(False, centres @ [np.cos(angle * 9), np.sin(angle * 9)] < rng.uniform(-0.2, 0.4) * size)[
            owners
        ]
    if rng.random() < 0.3:  # Some cells have rounded up, and press into their neighbours.
        rounded = nuclei(rng, size, radius * rng.uniform(0.6, 1)).labels
        rounded *= (rng.random(rounded.max() + 1) < 0.3)[rounded]
        owners = np.where(rounded > 0, rounded + owners.max(), owners)
    return label(owners, connectivity=1).astype(np.int32)


def membranes(rng: Generator, size: int, radius: float) -> Scene:
    """Return cells in a sheet, or loose ones, under an uneven stain of their walls that also lights their insides."""
    labels = nuclei(rng, size, radius).labels if rng.random() < 0.15 else _cells(rng, size, radius)
    is_wall = (labels != ndimage.maximum_filter(labels, 2)) | (labels != ndimage.minimum_filter(labels, 2))
    width = log_uniform(rng, 0.6, max(1, radius / 8))
    expression = rng.lognormal(0, rng.choice((0, 0.3, 0.8)), labels.max() + 1)
    expression[0] = 0
    strength = is_wall * ndimage.maximum_filter(expression[labels], 2) ** rng.uniform(0.3, 1)
    strength *= np.exp(sum(rng.uniform(0, most) * field(rng, size, log_uniform(rng, *widths)) for most, widths in
                           ((0.7, (2, 8)), (0.6, (radius / 2, 3 * radius)))))  # fmt: skip
    walls = blur(strength, width) * 2.2 * width
    if rng.random() < 0.4:  # A wall that leans out of the plane is broad and faint.
        leaning = np.clip(field(rng, size, radius) - 0.3, 0, 1)
        walls += leaning * (blur(strength, 3 * width) * 3.5 * width - 0.85 * walls)
    if rng.random() < 0.5:
        walls += rng.uniform(0.2, 1.5) * blur(strength, radius / 4) * min(radius / 6, 3 * width)

    inside = rng.choice((0.05, 0.3, 0.6)) * rng.uniform(0.3, 1) * expression[labels]
    inside *= np.exp(rng.uniform(0, 0.35) * field(rng, size, log_uniform(rng, 1, radius / 2 + 1)))
    if rng.random() < 0.4:
        core = np.clip((0.05 - blur(is_wall, radius / 4) * radius / 2 * rng.uniform(0.3, 1)) * 40, 0, 1)
        inside *= 1 + rng.uniform(-0.8, 0.8) * core
    if rng.random() < 0.4:
        count = size**2 / radius**2 * log_uniform(rng, 0.1, 3)
        inside += rng.uniform(0.2, 1) * specks(rng, size, count, width * rng.uniform(0.8, 1.6)) * (labels > 0)
    return Scene((walls + blur(inside, width)).astype(np.float32), labels, radius)
