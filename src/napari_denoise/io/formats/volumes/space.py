"""Places in space. `Metadata.affine` counts to the right, the front and the top; ITK and DICOM to the left and back."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...described import Described
from ...metadata import Axis, Metadata, moved
from ...metadata.units import factor
from ...storage.arrays import Stacked

LPS = np.diag([-1.0, -1.0, 1.0, 1.0])
"""Turns either convention into the other."""


def affine_of(steps: np.ndarray, origin: Sequence[float], to_ras: np.ndarray = LPS) -> tuple[tuple[float, ...], ...]:
    """`steps` has a row for x, y and perhaps z: how far one voxel moves, in a space of two or more dimensions."""
    affine, steps = np.eye(4), np.asarray(steps, float)[:3, :3]
    affine[: steps.shape[1], : len(steps)] = steps.T
    if len(steps) == 2 and steps.shape[1] == 3:
        normal = np.cross(*steps)
        affine[:3, 2] = normal / (np.linalg.norm(normal) or 1)
    affine[: len(origin[:3]), 3] = origin[:3]
    return tuple(map(tuple, (to_ras @ affine + 0.0).tolist()))


def affine_in(unit: str | None, metadata: Metadata, space: Sequence[Axis]) -> np.ndarray:
    """The image's own, or else one from the steps and origins of its axes x, y and z."""
    if metadata.affine:
        return np.diag([*[factor(space[0].unit, unit)] * 3, 1]) @ np.array(metadata.affine)
    affine = np.eye(4)
    for index, axis in enumerate(space):
        affine[index, [index, 3]] = np.array([axis.step or 1, axis.origin]) * factor(axis.unit, unit)
    return affine


def is_sheared(affine: np.ndarray) -> bool:
    """As by a tilted gantry."""
    directions = affine[:3, :3] / np.maximum(np.linalg.norm(affine[:3, :3], axis=0), np.finfo(float).tiny)
    return not np.allclose(directions.T @ directions, np.eye(3), atol=1e-4)


def as_one_slice(image: Described) -> Described:
    """A plane as a volume of depth 1, since ITK has no place in three dimensions for an image of two."""
    metadata = image.metadata
    if not metadata.affine or {"z", ""} & set(metadata.names):
        return image
    depth = Axis("z", float(np.linalg.norm(np.array(metadata.affine)[:3, 2])), metadata.axis("x").unit)
    volume = Described([Stacked(image.levels[:1], [1])], replace(metadata, axes=(depth, *metadata.axes)))
    return volume.transposed(moved(len(metadata.axes) + 1, 0, metadata.plane[0]))
