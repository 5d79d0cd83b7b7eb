"""Puts a further input on the grid of the main one, axis by axis, or refuses it. Nothing is ever resampled."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..io.described import Described, Position
from ..io.formats.sar.dates import crs_difference, date_names, grid_difference
from ..io.metadata import working_order
from ..io.metadata.model import ROUNDING
from ..io.metadata.units import factor
from ..io.records.extras import ASSUMED_PLACE
from ..io.storage.arrays import flipped, taken, transposed, with_leading_axes

_MOST_APART = 0.1  # pixels, which allows for the rounded positions in a scanner's headers
_POSITION = "position, by its coordinates or its layer's transform,"

Partners = Mapping[int, int]
"""The main input's axis for each axis of a further one."""
Lattice = tuple[np.ndarray, np.ndarray]
"""Where one step along each axis leads, as the columns of a matrix, and where the first pixel lies."""


def on_grid(array: Any, image: Described, main: Described, partners: Partners) -> Any:
    """Return a further input's array with the main one's axes and directions, and length 1 along those it lacks."""
    _check_order(image, main)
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
    # An image that has names may have further axes of length 1, such as the one band of a GeoTIFF.
    axes = [
        axis for axis, length in enumerate(image.shape) if length > 1 or not any(names) or names[axis] in ("y", "x")
    ]
    main_axes = [axis for axis, name in enumerate(main_names) if has_channels or name != "c"]
    by_name = {axis: other for axis in axes for other in main_axes if names[axis] == main_names[other] != ""}
    unpaired = [axis for axis in axes if axis not in by_name]
    main_unpaired = [axis for axis in main_axes if axis not in by_name.values()]
    if len(unpaired) > len(main_unpaired):
        return None
    dispensable = [
        axis
        for axis in sorted(working_order(main_names), key=lambda axis: main_names[axis] != "c")
        if axis in main_unpaired and axis not in main.metadata.plane and (may_lack or main.shape[axis] == 1)
    ]
    for lacking in itertools.combinations(dispensable, len(main_unpaired) - len(unpaired)):
        partners = by_name | dict(zip(unpaired, (axis for axis in main_unpaired if axis not in lacking), strict=True))
        if all(image.shape[axis] == main.shape[other] for axis, other in partners.items()):
            return partners
    return None


def _check_order(image: Described, main: Described) -> None:
    """Refuse the same channels or dates in another order, which would be paired wrongly."""
    orders: dict[str, list[Any]] = {
        "channels": [each.metadata.channel_names for each in (image, main)],
        "dates": [date_names(each.metadata) or list(each.times) for each in (image, main)],
    }
    for what, (own, theirs) in orders.items():
        if own != theirs and Counter(own) == Counter(theirs):
            raise ValueError(f"{what} are in another order")


def _reversed_axes(image: Described, main: Described, partners: Partners) -> tuple[int, ...]:
    """Return the axes that run against the main input's. A ValueError says how else the two grids differ."""
    names = main.metadata.names
    space = {axis: other for axis, other in partners.items() if names[other] not in ("t", "b", "c")}
    lattices = list(_lattices(image, main, space))
    for where, axes, (steps, origin), (main_steps, main_origin) in lattices:
        ends = np.array([image.shape[axis] - 1 for axis in axes])
        is_reversed = (steps * main_steps).sum(0) < 0
        start, steps = origin + steps @ (ends * is_reversed), np.where(is_reversed, -steps, steps)
        if where == _POSITION:  # which may come from the pixel size in a header
            steps = np.where(np.isclose(steps, main_steps, rtol=ROUNDING - 1, atol=0), main_steps, steps)
        apart = np.linalg.norm(np.nan_to_num(np.abs(start - main_origin) + np.abs(steps - main_steps) @ ends))
        pixel = min(filter(None, np.linalg.norm(main_steps, axis=0)), default=1.0)
        if apart > _MOST_APART * pixel:
            raise ValueError(f"{where} puts it up to {apart / pixel:,.1f} pixels away")
        if is_reversed.any():
            return tuple(np.compress(is_reversed, axes).tolist())
    if not lattices:
        _check_calibration(image, main, space)
    return ()


def _lattices(image: Described, main: Described, space: Partners) -> Iterator[tuple[str, list[int], Lattice, Lattice]]:
    """Yield each way in which both say where they lie, with the further input's axes that it is about."""
    own, theirs = image.metadata, main.metadata
    axes = [axis for axis, other in space.items() if own.names[axis] == theirs.names[other] != ""]
    names = [own.names[axis] for axis in axes]
    if own.affine and theirs.affine and (ASSUMED_PLACE in own.tags) == (ASSUMED_PLACE in theirs.tags):
        matrices = np.array(own.affine) * factor(own.axis("x").unit, theirs.axis("x").unit), np.array(theirs.affine)
        first, second = ((each[:3, ["xyz".index(name) for name in names]], each[:3, 3]) for each in matrices)
        yield "place in the scanner", axes, first, second
    is_on_map = all(each.geo and (each.geo.transform or each.geo.gcps) for each in (own, theirs))
    if own.geo and theirs.geo and own.geo.transform and theirs.geo.transform:
        if own.geo.crs and theirs.geo.crs and (difference := crs_difference(own.geo, theirs.geo)):
            raise ValueError(difference)
        grids = (np.reshape(each[:6], (2, 3)) for each in (own.geo.transform, theirs.geo.transform))
        first, second = ((each[:, 1::-1], each @ (0.5, 0.5, 1)) for each in grids)
        yield "transform", list(own.plane), first, second
    elif is_on_map and (difference := grid_difference(own, theirs, image.shape)):
        raise ValueError(difference)
    if image.position and main.position and not _is_unplaced(image.position, main.position):
        axes, others = list(space), list(space.values())
        scales = np.array([factor(image.position.units[a], main.position.units[b]) for a, b in space.items()])
        first = image.position.steps[np.ix_(axes, axes)] * scales[:, None], image.position.origin[axes] * scales
        yield _POSITION, axes, first, (main.position.steps[np.ix_(others, others)], main.position.origin[others])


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
        if own.origin and theirs.origin and abs(own.origin * scale - theirs.origin) > _MOST_APART * abs(theirs.step):
            raise ValueError(f"{own.name} starts at {own.origin:g} {own.unit}, not {theirs.origin:g} {theirs.unit}")
