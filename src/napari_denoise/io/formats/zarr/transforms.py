"""The axes of an OME-Zarr pyramid, and where its first level lies along them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

_LATEST = (0, 6)


def _system(transform: Mapping[str, Any], end: str) -> Any:
    """The name of the coordinate system at its "input" or "output". Drafts of version 0.6 give it as plain text."""
    system = transform.get(end)
    return system.get("name") if isinstance(system, dict) else system


def axes_of(pyramid: Mapping[str, Any], ndim: int, version: Any) -> list[Mapping[str, Any]]:
    if tuple(map(int, re.findall(r"\d+", str(version))[:2])) > _LATEST:
        raise ValueError(f"it is OME-Zarr {version}, and only versions up to {_LATEST[0]}.{_LATEST[1]} can be read")
    axes = pyramid.get("axes")
    if systems := pyramid.get("coordinateSystems"):
        outputs = [_system(each, "output") for each in pyramid["datasets"][0].get("coordinateTransformations", ())]
        axes = next((each for each in systems if each.get("name") in outputs), systems[0])["axes"]
    # Before version 0.3 the axes were always these, and in 0.3 they were bare names.
    return [axis if isinstance(axis, dict) else {"name": axis} for axis in axes or "tczyx"[-ndim:]]


def _steps(transforms: Sequence[Mapping[str, Any]]) -> Iterator[Mapping[str, Any]]:
    for each in transforms:
        yield from _steps(each["transformations"]) if each.get("type") == "sequence" else [each]


def scale_and_origin(pyramid: Mapping[str, Any], ndim: int) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Every transformation other than a scale or a translation is left out, and gets a note."""
    own, shared = (list(each.get("coordinateTransformations") or ()) for each in (pyramid["datasets"][0], pyramid))
    notes = []
    if "coordinateSystems" in pyramid:  # then the shared ones lead to other systems, with axes of their own
        notes = [f'its transformation to "{_system(each, "output")}" is left out' for each in shared]
        shared = []
    scale, origin = np.ones(ndim), np.zeros(ndim)
    for step in _steps(own + shared):
        if step.get("type") != "identity" and not step.keys() & {"scale", "translation"}:
            notes.append(f'its transformation of the type "{step.get("type")}" is left out')
        scale = scale * step.get("scale", 1)
        origin = origin * step.get("scale", 1) + step.get("translation", 0)
    return scale, origin, notes
