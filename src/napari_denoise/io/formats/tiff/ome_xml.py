"""The OME-XML in a TIFF's description."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import tifffile

from ...metadata import Metadata, colour_text
from ...metadata.units import LENGTHS, TIMES, unit_symbol
from ...records import extras, provenance
from ..companions import local_companion

TYPES = ("int8", "int16", "int32", "uint8", "uint16", "uint32", "float32", "float64", "complex64", "complex128", "bool")


def parse(xml: str) -> ElementTree.Element | None:
    try:
        return ElementTree.fromstring(xml)
    except ElementTree.ParseError:
        return None


def companions(path: Path, root: ElementTree.Element) -> list[Path]:
    """The files that hold further planes, or the XML itself."""
    names = {each.get("FileName") or each.get("MetadataFile") for each in root.iter()} - {None}
    return list(filter(None, (local_companion(path, str(name)) for name in sorted(names, key=str))))


def files_with_planes(path: Path, root: ElementTree.Element, own_id: str | None) -> list[Path]:
    """Return the other files that should hold planes, present or not. A renamed file is still known by its UUID."""
    names = {each.get("FileName") for each in root.iterfind(".//{*}TiffData/{*}UUID") if each.text != own_id}
    return [local_companion(path, name) or path.parent / name for name in sorted(filter(None, names))]


def storable_name(name: str) -> str:
    """Return a name as an XML attribute can hold it: line breaks become spaces, and other control codes go."""
    spaced = re.sub(r"[\t-\r\x1c-\x1f\x85]", " ", name)
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", "", spaced)


def apply(metadata: Metadata, shape: Sequence[int], root: ElementTree.Element, number: int) -> Metadata:
    """Add what the XML says of one of its images."""
    images = [image for image in root.findall("{*}Image") if image.find("{*}Pixels/{*}TiffData") is not None]
    pixels = images[number].find("{*}Pixels") if number < len(images) else None
    if pixels is None:
        return metadata
    axes = []
    for axis in metadata.axes:
        key, usual = _attribute(axis.name)
        step = float(pixels.get(key) or 0)
        axes.append(replace(axis, step=step, unit=unit_symbol(pixels.get(f"{key}Unit", usual))) if step > 0 else axis)
    channels = pixels.findall("{*}Channel") if metadata.colour != "rgb" else []
    names = tuple(channel.get("Name", "") for channel in channels)
    colours = [int(channel.get("Color", -1)) % 2**32 for channel in channels]
    shown = tuple(colour_text(*colour.to_bytes(4)[:3]) for colour in colours)
    metadata = replace(
        metadata,
        axes=tuple(axes),
        channel_names=names if any(names) else (),
        channel_colours=shown if any("Color" in channel.attrib for channel in channels) else (),
    )
    records = {each.get("Namespace"): each.findtext("{*}Value") for each in root.iterfind(".//{*}CommentAnnotation")}
    return extras.with_records(
        metadata, shape, (records | {provenance.KEY: images[number].findtext("{*}Description")}).get
    )


def description(
    metadata: Metadata, letters: str, array: Any, page_shape: tuple[int, ...], pages: Sequence[tuple[int, ...]]
) -> bytes:
    """`letters` names each axis, and `page_shape` is (planar samples, 1, y, x, interleaved samples).

    `pages` has the leading index of each page, in the file's order.
    """
    shape, xml = array.shape, tifffile.OmeXml()
    channels = shape[letters.index("C")] if "C" in letters else 1
    xml.addimage(array.dtype, shape, (len(pages), *page_shape), **_attributes(metadata, letters, channels))
    text = xml.tostring(declaration=True)
    if list(pages) != sorted(pages):
        firsts = (
            " ".join(f'First{letter}="{at}"' for letter, at in zip(letters, page, strict=False)) for page in pages
        )
        each = "".join(f'<TiffData IFD="{number}" {first} PlaneCount="1"/>' for number, first in enumerate(firsts))
        text = re.sub("<TiffData [^>]*>", each, text, count=1)
    return text.encode()


def _attributes(metadata: Metadata, letters: str, channels: int) -> dict[str, Any]:
    described: dict[str, Any] = {"axes": letters}
    for axis, letter in zip(metadata.axes, letters.lower(), strict=False):
        if axis.step and (letter in "zyx" or (letter == "t" and axis.unit in TIMES)):  # OME would assume seconds
            key, _ = _attribute(letter)
            described[key] = abs(axis.step)
            if axis.unit in (TIMES if letter == "t" else LENGTHS):
                described[f"{key}Unit"] = axis.unit
            elif letter != "t":
                described[f"{key}Unit"] = "pixel"
    per_channel: dict[str, list[Any]] = {
        "Name": list(map(storable_name, metadata.channel_names)),
        "Color": [int.from_bytes(bytes.fromhex(each[1:7] + "ff"), signed=True) for each in metadata.channel_colours],
    }
    if "S" not in letters:
        described["Channel"] = {key: values for key, values in per_channel.items() if len(values) == channels}
    # A JSON escape keeps an ampersand from being taken for the start of an XML one.
    records = {k: json.dumps(v).replace("&", "\\u0026") for k, v in extras.records_of(metadata, axes=True).items()}
    if provenance.KEY in records:
        described["Description"] = records[provenance.KEY]
    if extras.KEY in records:
        described["CommentAnnotation"] = {"Namespace": extras.KEY, "Value": records[extras.KEY]}
    return described


def _attribute(name: str) -> tuple[str, str]:
    """The attribute that holds an axis's step, and its unit where none is stated."""
    return ("TimeIncrement", "s") if name == "t" else (f"PhysicalSize{name.upper()}", "µm")
