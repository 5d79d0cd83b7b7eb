"""`napari-denoise info`."""

import json
from typing import Any

import click

from ..io.described import Several
from ..io.errors import one_line, printable
from ..io.formats import registry
from ..io.metadata import Georeference
from ..io.reading import format_of, open_image
from .options import reading_arguments, reading_options
from .terminal import as_flags, complain, say

_DESCRIBED = 100  # images of one file; the rest are only named
_MOST_ROWS = 16  # of a table in a provenance record that are printed


@click.command(params=[click.Argument(["files"], nargs=-1, required=True), *reading_options()])
def info(files: tuple[str, ...], **given: Any) -> int:
    """Say what image files hold: shape, type, axes, pixel size, nodata, georeferencing, provenance, and
    the list of their images if they hold several."""
    reading, status = reading_arguments(given), 0
    for name in files:
        try:
            facts = _facts(name, reading)
        except (ValueError, OSError) as error:
            complain(f"Error: {one_line(error, as_flags)}")
            status = 1
            continue
        say(printable(name))
        for key, value in facts.items():
            if value not in (None, ""):
                say(printable(f"  {key:<15}{value}"))
    return status


def _facts(name: str, reading: dict[str, Any]) -> dict[str, Any]:
    image = open_image(name, browsing=True, **reading)
    listed = _listing(image.among) if image.among and reading["series"] is None else {}
    metadata, array, geo = image.metadata, image.levels[0], image.metadata.geo or Georeference()
    steps = [f"{axis.name} {axis.step:.6g} {axis.unit or ''}".strip() for axis in metadata.axes if axis.step]
    return {
        "format": format_of(registry.local_path(name), reading).name,
        "shape": " × ".join(map(str, array.shape)),
        "type": array.dtype,
        "axes": " ".join(axis or "?" for axis in metadata.names),
        "colour": metadata.colour + " with alpha" * metadata.alpha,
        "channels": ", ".join(metadata.channel_names),
        "colours": ", ".join(metadata.channel_colours),
        "palette": image.indices and f"{len(image.indices.metadata.palette)} colours",
        "pixel size": ", ".join(steps),
        "overviews": len(image.levels) - 1 or None,
        "nodata": metadata.nodata,
        "domain": metadata.domain,
        "modality": metadata.modality,
        "CRS": _crs_name(geo.crs) if geo.crs else None,
        "transform": geo.transform,
        "control points": len(geo.gcps) or None,
        "affine": metadata.affine and [[round(value, 6) for value in row] for row in metadata.affine[:3]],
        "provenance": json.dumps(_in_brief(metadata.provenance)) if metadata.provenance else None,
        "note": "; ".join(note.worded(as_flags) for note in image.notes),
    } | listed


def _in_brief(record: Any) -> Any:
    """Return a provenance record with the length of each long list in its place, as for the shifts of a movie."""
    if isinstance(record, dict):
        return {key: _in_brief(value) for key, value in record.items()}
    is_long = isinstance(record, list) and len(record) > _MOST_ROWS and isinstance(record[0], list)
    return f"{len(record):,} rows" if is_long else record


def _listing(images: Several) -> dict[str, str]:
    lines = {}
    for number, name in enumerate(images.names):
        lines[f"series {number}"] = name
        if number < _DESCRIBED:
            try:
                array = images.open(number).levels[0]
                lines[f"series {number}"] += f": {' × '.join(map(str, array.shape))} {array.dtype}"
            except Exception as error:  # a library's, over an image that the user may not even want
                lines[f"series {number}"] += f": {one_line(error)}"
    return lines


def _crs_name(wkt: str) -> str:
    from ..io.formats.geo.tags import crs_of

    return crs_of(wkt).to_string()
