"""Puts a further input on the grid of the main one, axis by axis, or refuses it. Nothing is ever resampled."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..io.described import Described, Position
from ..io.formats.sar.dates import crs_difference, grid_difference
from ..io.metadata import working_order
from ..io.metadata.model import ROUNDING
from ..io.metadata.units import factor
from ..io.storage.arrays import flipped, taken, transposed, with_leading_axes

_SAME_PLACE = 0.1  # pixels, which allows for the rounded positions in a scanner's headers

Partners = Mapping[int, int]
"""The main input's axis for each axis of a further one."""
Frame = tuple[np.ndarray, np.ndarray]
"""Where one step along each axis leads, as the columns of a matrix, and where the first pixel lies."""


def on_grid(array: Any, image: Described, main: Described, partners: Partners) -> Any:
    """Return a further input's array with the main one's axes and directions, and length 1 along those it lacks."""
    array = flipped(array, _reversed_axes(image, main, partners))
    array = taken(array, {axis: 0 for axis in range(len(image.shape)) if axis not in partners})
    lacking = [axis for axis in range(len(main.shape)) if axis not in partners.values()]
    places = [*lacking, *(partners[axis] for axis in sorted(partners))]
    return transposed(with_leading_axes(array, len(lacking)), np.argsort(places).tolist())


def partners_of(image: Described, main: Described, may_lack: bool, has_channels: bool) -> Partners | None:
    """Pair axes by name, and the rest by their order and length. It returns None if the shapes do not fit.

    With `may_lack`, one plane may serve many. Where the lengths leave a choice, it lacks channels before time, and
    time before depth.
    """
    names, main_names = image.metadata.names, main.metadata.names
    own = [axis for axis, length in enumerate(image.shape) if length > 1 or not any(names) or names[axis] in ("y", "x")]
    offered = [axis for axis, name in enumerate(main_names) if has_channels or name != "c"]
    by_name = {axis: other for axis in own for other in offered if names[axis] == main_names[other] != ""}
    rest, free = (
        [axis for axis in own if axis not in by_name],
        [axis for axis in offered if axis not in by_name.values()],
    )
    spare = [
        axis
        for axis in sorted(working_order(main_names), key=lambda axis: main_names[axis] != "c")
        if axis in free and axis not in main.metadata.plane and (may_lack or main.shape[axis] == 1)
    ]
    for lacking in itertools.combinations(spare, len(free) - len(rest)) if len(free) >= len(rest) else ():
        partners = by_name | dict(zip(rest, (axis for axis in free if axis not in lacking), strict=True))
        if all(image.shape[axis] == main.shape[other] for axis, other in partners.items()):
            return partners
    return None


def _reversed_axes(image: Described, main: Described, partners: Partners) -> tuple[int, ...]:
    """Return the axes that run against the main input's. A ValueError says how else the two grids differ."""
    names = main.metadata.names
    space = {axis: other for axis, other in partners.items() if names[other] not in ("t", "b", "c")}
    frames = list(_frames(image, main, space))
    for where, axes, (steps, origin), (main_steps, main_origin) in frames:
        ends = np.array([image.shape[axis] - 1 for axis in axes])
        is_reversed = (steps * main_steps).sum(0) < 0
        start, steps = origin + steps @ (ends * is_reversed), np.where(is_reversed, -steps, steps)
        apart = np.linalg.norm(np.nan_to_num(np.abs(start - main_origin) + np.abs(steps - main_steps) @ ends))
        pixel = min(filter(None, np.linalg.norm(main_steps, axis=0)), default=1.0)
        if apart > _SAME_PLACE * pixel:
            raise ValueError(f"{where} puts it up to {apart / pixel:,.1f} pixels away")
        if is_reversed.any():
            return tuple(np.compress(is_reversed, axes).tolist())
    if not frames:
        _check_calibration(image, main, space)
    return ()


def _frames(image: Described, main: Described, space: Partners) -> Iterator[tuple[str, list[int], Frame, Frame]]:
    """Yield each way in which both say where they lie, with the further input's axes that it is about."""
    own, theirs = image.metadata, main.metadata
    axes = [axis for axis, other in space.items() if own.names[axis] == theirs.names[other] != ""]
    names = [own.names[axis] for axis in axes]
    if own.affine and theirs.affine:
        matrices = np.array(own.affine) * factor(own.axis("x").unit, theirs.axis("x").unit), np.array(theirs.affine)
        first, second = ((each[:3, ["xyz".index(name) for name in names]], each[:3, 3]) for each in matrices)
        yield "place in the scanner", axes, first, second
    if own.geo and theirs.geo and own.geo.transform and theirs.geo.transform:
        if own.geo.crs and theirs.geo.crs and (difference := crs_difference(own.geo, theirs.geo)):
            raise ValueError(difference)
        grids = (np.reshape(each[:6], (2, 3)) for each in (own.geo.transform, theirs.geo.transform))
        first, second = ((each[:, 1::-1], each @ (0.5, 0.5, 1)) for each in grids)
        yield "transform", list(own.plane), first, second
    elif own.geo and theirs.geo and (difference := grid_difference(own, theirs, image.shape)):
        raise ValueError(difference)
    if image.position and main.position and not _is_unplaced(image.position, main.position):
        axes, others = list(space), list(space.values())
        scales = np.array([factor(image.position.units[a], main.position.units[b]) for a, b in space.items()])
        first = image.position.steps[np.ix_(axes, axes)] * scales[:, None], image.position.origin[axes] * scales
        yield "position", axes, first, (main.position.steps[np.ix_(others, others)], main.position.origin[others])


def _is_unplaced(one: Position, other: Position) -> bool:
    """Tell whether one merely counts pixels from 0, as the layer of a bare array does, while the other has units."""
    return any(
        any(placed.units)
        and not any(bare.units)
        and not bare.origin.any()
        and (bare.steps == np.eye(len(bare.steps))).all()
        for bare, placed in ((one, other), (other, one))
    )


def _check_calibration(image: Described, main: Described, space: Partners) -> None:
    """Many programs drop the origin when they save, so one of 0 says nothing."""
    for own, theirs in ((image.metadata.axes[axis], main.metadata.axes[other]) for axis, other in space.items()):
        if not (own.step and theirs.step and own.unit and theirs.unit):
            continue
        scale = factor(own.unit, theirs.unit)
        if not math.isclose(abs(own.step) * scale, abs(theirs.step), rel_tol=ROUNDING - 1):
            raise ValueError(f"step along {own.name} is {own.step:g} {own.unit}, not {theirs.step:g} {theirs.unit}")
        if own.origin and theirs.origin and abs(own.origin * scale - theirs.origin) > _SAME_PLACE * abs(theirs.step):
            raise ValueError(f"{own.name} starts at {own.origin:g} {own.unit}, not {theirs.origin:g} {theirs.unit}")
