"""Opens a product: its polarisations are channels, and an SLC's swaths are series."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ....described import Described, Several
from ....metadata import Axis, Georeference, Metadata
from ...conventions import placed_on
from .. import xml
from ..product import Band, product_of
from . import tables
from .backscatter import Backscatter
from .border import WithoutBorder
from .container import MANIFEST, Folder, Zip

_HEADER = {"MISSION_ID": "missionId", "MODE": "mode", "SWATH": "swath", "PRODUCT_TYPE": "productType"}
_HEADER |= {"ACQUISITION_START_TIME": "startTime", "ACQUISITION_STOP_TIME": "stopTime"}
_POINT = ("line", "pixel", "longitude", "latitude", "height")
_LAST_UNSCALED_NOISE, _FIRST_AZIMUTH_NOISE = 2.59, 2.9  # processor versions


@dataclass(frozen=True)
class _Annotation:
    stem: str
    polarisation: str
    tags: dict[str, str]
    shape: tuple[int, int]
    steps: tuple[float, float]
    points: tuple[Any, ...]
    bursts: tuple[tables.Burst, ...]
    is_denoised: bool
    """Whether the processor has removed the thermal noise already."""

    @classmethod
    def of(cls, product: Folder, stem: str) -> "_Annotation":
        with product.document(f"annotation/{stem}.xml", "product") as root:
            _check_header(root, stem)
            facts = "imageAnnotation/imageInformation"
            rows, columns = (xml.whole(root, f"{facts}/numberOf{each}") for each in ("Lines", "Samples"))
            down, across = (xml.number(root, f"{facts}/{each}PixelSpacing", 0.0) for each in ("azimuth", "range"))
            grid = xml.entries(root, "geolocationGrid/geolocationGridPointList")
            points = tuple(
                tuple(xml.number(each, name, 0.0 if name == "height" else None) for name in _POINT) for each in grid
            )
            if min(rows, columns) < 1 or not all(np.isfinite(each).all() and abs(each[3]) <= 90 for each in points):
                raise ValueError("its image size or one of its control points is impossible")
            tags = {tag: text for tag, name in _HEADER.items() if (text := xml.text(root, f"adsHeader/{name}", ""))}
            polarisation, bursts = xml.text(root, "adsHeader/polarisation"), tables.bursts(root)
            corrected = xml.text(root, "imageAnnotation/processingInformation/thermalNoiseCorrectionPerformed", "")
            is_denoised = corrected.lower() in ("true", "1")
            return cls(stem, polarisation, tags, (rows, columns), (down, across), points, bursts, is_denoised)


def _check_header(root: Element, stem: str) -> None:
    """A file's name tells the swath and the polarisation that it must be for."""
    for name, expected in (("swath", _field(stem, 1)), ("polarisation", _field(stem, 3))):
        if expected and (found := xml.text(root, f"adsHeader/{name}", expected)).upper() != expected:
            raise ValueError(f"it describes the {name} {found}, and its name says {expected}")


def _field(stem: str, number: int) -> str:
    """Of a name such as s1b-iw1-slc-vv-…-004; empty for any other."""
    return stem.split("-")[number].upper() if re.match(r"s1\w-\w+-\w+-[hv]{2}-", stem, re.IGNORECASE) else ""


def _manifest(product: Folder) -> tuple[str, list[str]]:
    """The processor's version, and the images that it lists. Its paths are checked, and never followed."""
    with product.document(MANIFEST, "XFDU") as root:
        links = [each.get("href", "") for each in root.iterfind(".//{*}fileLocation")]
        for link in links:
            if PureWindowsPath(link).anchor or ".." in PureWindowsPath(link).parts or ":" in link:
                raise ValueError(f"it refers to {link}, which lies outside the product")
        software = (
            each.get("version", "") for each in root.iterfind(".//{*}software") if "IPF" in each.get("name", "")
        )
        return next(software, ""), [
            each.stem for each in map(PurePosixPath, links) if each.parent.name == "measurement"
        ]


def read(path: Path, backscatter: str | None = None, thermal_noise: str = "keep") -> Described | Several:
    is_manifest = path.is_file() and path.name.lower() == MANIFEST
    product = Folder(path.parent) if is_manifest else Folder(path) if path.is_dir() else Zip(path)
    version, listed = _manifest(product)
    found = (name for name in product.names("measurement") if name.lower().endswith((".tiff", ".tif")))
    images = {PurePosixPath(name).stem: name for name in found if not name.startswith(".")}
    if not images:
        raise ValueError("its measurement folder holds no image, so it is incomplete, or neither a GRD nor an SLC")
    swaths: dict[str, list[str]] = {}
    # The polarisation that was sent comes first. Wave mode has many small images of each swath.
    for stem in sorted(images, key=lambda stem: (_field(stem, 1), _field(stem, 3) in ("VH", "HV"), stem)):
        swath = _field(stem, 1)
        swaths.setdefault(f"{swath} {stem[-3:]}" if swath.startswith("WV") else swath, []).append(stem)

    def image(number: int) -> Described:
        swath, stems = list(swaths.items())[number]
        opened = _swath(product, [images[stem] for stem in stems], backscatter, thermal_noise == "remove", version)
        absent = [_field(stem, 3) for stem in listed if _field(stem, 1) == swath and stem not in images]
        return opened.noting(*[f"its manifest lists {' and '.join(absent)} too, which it lacks"] * bool(absent))

    return Several(list(swaths), image)


def _swath(product: Folder, names: Sequence[str], backscatter: str | None, denoised: bool, version: str) -> Described:
    annotations = [_Annotation.of(product, PurePosixPath(name).stem) for name in names]
    first, bands = annotations[0], []
    notes = [f"{each.stem}.xml has no control points" for each in annotations if not each.points]
    points = max((each.points for each in annotations), key=bool)
    is_complex = first.tags.get("PRODUCT_TYPE", _field(first.stem, 2)) == "SLC"
    for name, own in zip(names, annotations, strict=True):
        if own.shape != first.shape:
            raise ValueError(f"{own.stem}.xml gives the size {own.shape}, and {first.stem}.xml gives {first.shape}")
        array = product.pixels(f"measurement/{name}", own.shape, np.dtype("c8" if is_complex else "u2"))
        array = array if is_complex else WithoutBorder(array)
        if backscatter is None:
            bands.append(Band(own.polarisation, array, "amplitude"))
            continue
        gain = _table(product, "calibration", own, partial(tables.calibration, backscatter=backscatter))
        noise = None
        if denoised and own.is_denoised:
            notes.append(
                f"the processor has removed the thermal noise of {own.polarisation}, so it was not removed again"
            )
        elif denoised:
            noise = _table(product, "noise", own, partial(tables.noise, bursts=own.bursts))
        notes += _doubts(own, gain, noise, version)
        bands.append(
            Band(f"{backscatter.capitalize()}_{own.polarisation}", Backscatter(array, gain, noise), "intensity")
        )
    tags = first.tags | ({"PROCESSOR_VERSION": version} if version else {})
    if backscatter:
        is_removed = denoised or all(each.is_denoised for each in annotations)
        tags |= {"BACKSCATTER": backscatter, "THERMAL_NOISE": "removed" if is_removed else "kept"}
    axes = tuple(
        Axis(name, step, "m") if step > 0 else Axis(name) for name, step in zip("yx", first.steps, strict=True)
    )
    image = product_of(bands, Metadata(axes, tags=tags, modality="sar", fill=None if is_complex else 0))
    image = replace(image, files=tuple(product.files), notes=()).noting(*dict.fromkeys(notes))
    return placed_on(image, Georeference("EPSG:4326", gcps=points)) if points else image


def _doubts(image: _Annotation, gain: tables.Table, noise: tables.Noise | None, version: str) -> Iterator[str]:
    """What can be worked with, but may give wrong values."""
    for kind, table in (("calibration", gain), ("noise", noise and noise.along_range)):
        if table and min(table.lines[-1], image.shape[0]) - max(table.lines[0], 0) + 1 < image.shape[0] / 2:
            yield f"{kind}-{image.stem}.xml covers only the lines {table.lines[0]} to {table.lines[-1]}"
    number = float(version) if re.fullmatch(r"\d+\.\d+", version) else None
    if noise and not any(values.any() for _, values in noise.along_range.vectors):
        yield f"the noise table of {image.polarisation} is all 0, so no thermal noise was removed"
    elif noise and number and number <= _LAST_UNSCALED_NOISE:
        yield (
            f"the noise tables of processor version {number:.2f} may be on another scale than the image, "
            "so the thermal noise may not have been removed"
        )
    elif (
        noise
        and number
        and number >= _FIRST_AZIMUTH_NOISE
        and not noise.blocks
        and image.tags.get("MODE") in ("IW", "EW")
    ):
        yield f"noise-{image.stem}.xml has no table along azimuth, so only the noise along range was removed"


def _table(product: Folder, kind: str, image: _Annotation, parse: Any) -> Any:
    with product.document(f"annotation/calibration/{kind}-{image.stem}.xml", kind) as root:
        _check_header(root, image.stem)
        return parse(root, shape=image.shape)
