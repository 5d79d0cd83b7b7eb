"""PNG at its full bit depth, JPEG and BMP. None can be read in parts."""

import io
import json
import struct
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from ...engine.tiling.job import Copy, Job
from ...notes import Note
from ..described import Described
from ..errors import BEST_DEFLATE_RATIO
from ..metadata import Axis, Metadata, channel_count, moved
from ..metadata.units import LENGTHS, SCREEN_PIXEL
from ..records.extras import records_of, with_records
from .geo.sidecars import sidecars
from .palette import as_colours

_PNG = b"\x89PNG\r\n\x1a\n"
_AFTER_HEADER = 33


def read(path: Path) -> Described:
    content = path.read_bytes()
    if content.startswith(_PNG):
        image, driver = _read_png(content), "PNG"
    elif content.startswith(b"BM"):
        image, driver = _read_bmp(content), "BMP"
    else:
        image, driver = _picture(_jpeg_pixels(content)), "JPEG"
    if not sidecars(path):
        return image
    from .geo.gdal import with_gdal_metadata

    if image.indices is None:
        return with_gdal_metadata(image, path, driver)
    numbers = with_gdal_metadata(image.indices, path, driver)
    return _under_palette(numbers, numbers.metadata.palette, image)


def _under_palette(numbers: Described, palette: Any, shown: Described) -> Described:
    """The decoder's own colours are kept, since they may have opacity."""
    image = as_colours(numbers, np.array(palette, np.uint8).reshape(-1, 3))
    axes, colour, alpha = (*numbers.metadata.axes, Axis("c")), shown.metadata.colour, shown.metadata.alpha
    return replace(image, levels=shown.levels, metadata=replace(image.metadata, axes=axes, colour=colour, alpha=alpha))


def _with_pixel_size(image: Described, per_metre: Sequence[float]) -> Described:
    """`per_metre` is along x and y."""
    if min(per_metre) <= 1 / SCREEN_PIXEL:
        return image
    y, x = (Axis(name, 1e6 / count, "µm") for name, count in zip("yx", per_metre[::-1], strict=True))
    return image.with_metadata(axes=(y, x, *image.metadata.axes[2:]))


def _read_bmp(content: bytes) -> Described:
    from PIL import Image

    picture = Image.open(io.BytesIO(content), formats=["BMP"])
    per_metre = [round(dots / 0.0254) for dots in picture.info.get("dpi", (0, 0))]
    image = _with_pixel_size(_picture(np.asarray(picture.convert("L") if picture.mode == "1" else picture)), per_metre)
    return as_colours(image, np.array(picture.getpalette(), np.uint8).reshape(-1, 3)) if picture.mode == "P" else image


def _picture(pixels: np.ndarray) -> Described:
    channels = pixels.shape[2] if pixels.ndim == 3 else 0
    colour = "rgb" if channels > 2 else "grey"
    return Described(
        [pixels], Metadata.plain(pixels.ndim, -1 if channels else None, colour=colour, alpha=channels in (2, 4))
    )


def _jpeg_pixels(content: bytes) -> np.ndarray:
    from PIL import Image, ImageOps, UnidentifiedImageError

    try:
        picture = ImageOps.exif_transpose(Image.open(io.BytesIO(content), formats=["JPEG"]))
    except UnidentifiedImageError:  # Pillow knows only 8 bits
        if not (content.startswith(b"\xff\xd8") and content.rstrip(b"\0").endswith(b"\xff\xd9")):
            raise ValueError("it is truncated, or not a PNG, JPEG or BMP picture") from None
        return imagecodecs.jpeg_decode(content)
    return np.asarray(picture if picture.mode == "L" else picture.convert("RGB"))


def _chunks(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    at, kind = len(_PNG), b""
    while kind != b"IEND":
        length, kind = int.from_bytes(content[at : at + 4]), content[at + 4 : at + 8]
        if at + 12 + length > len(content):
            raise ValueError("it is truncated")
        if kind != b"IDAT":
            yield kind, content[at + 8 : at + 8 + length]
        at += 12 + length


def _read_png(content: bytes) -> Described:
    chunks = list(_chunks(content))
    width, height, bits, colour_type = struct.unpack(">IIBB", chunks[0][1][:10])
    if width * height * bits // 8 > BEST_DEFLATE_RATIO * len(content):
        raise ValueError(
            f"its header claims {height:,} × {width:,} pixels, which its {len(content):,} bytes cannot hold"
        )
    shown = image = _picture(imagecodecs.png_decode(content))
    if colour_type == 3:
        from PIL import Image

        image = _picture(np.asarray(Image.open(io.BytesIO(content))))
    texts = dict(body.split(b"\0", 1) for kind, body in chunks if kind == b"tEXt" and b"\0" in body)
    metadata = with_records(image.metadata, image.shape, lambda key: texts.get(key.encode()))
    image, found = replace(image, metadata=metadata), dict(chunks)
    if found.get(b"pHYs", b"")[8:] == b"\1":  # in metres
        image = _with_pixel_size(image, struct.unpack(">II", found[b"pHYs"][:8]))
    if b"acTL" in found:
        image = image.noting("it is an animation, and only its first frame is used")
    if colour_type == 3 and found.get(b"tRNS", b"").count(0) == 1:
        image = image.with_metadata(nodata=found[b"tRNS"].index(0))
    return _under_palette(image, list(found[b"PLTE"]), shown) if colour_type == 3 else image


def accept(source: Job | Copy, metadata: Metadata, dtype: np.dtype | None) -> np.dtype:
    channels = channel_count(metadata, source.shape)
    if len(source.shape) - (metadata.channel_axis is not None) > 2 or channels not in (
        1,
        3,
        2 + 2 * (channels > 2) if metadata.alpha else 1,
    ):
        raise ValueError(f"PNG holds one grey or colour plane, not the shape {source.shape}: use TIFF")
    if dtype is None:
        dtype = source.dtype
        if dtype.kind in "iu" and dtype.itemsize > 2 and isinstance(source, Job):  # labels
            dtype = np.dtype("u2")
        elif dtype.kind == "f" and isinstance(source, Job) and source.keeps_values:
            dtype = np.dtype(source.source.array.dtype)
    if dtype.name not in ("bool", "uint8", "uint16"):
        raise ValueError(
            Note(f"PNG cannot hold {dtype}, but TIFF can").remedied("to round to uint8 or uint16", "dtype")
        )
    return dtype


def write(path: Path, image: Described) -> None:
    metadata = image.metadata
    if metadata.channel_axis is not None:
        image = image.transposed(moved(3, metadata.channel_axis, -1))
    pixels = np.ascontiguousarray(image.levels[0])
    content = _encoded(pixels * np.uint8(255) if pixels.dtype == bool else pixels, metadata)
    extra = [(b"tEXt", f"{key}\0{json.dumps(record)}".encode()) for key, record in records_of(metadata).items()]
    sizes = [abs(axis.step or 0) * LENGTHS.get(axis.unit or "", ("", 0))[1] for axis in map(metadata.axis, "xy")]
    if all(2**-31 < size < SCREEN_PIXEL for size in sizes):
        extra.append((b"pHYs", struct.pack(">IIB", *(round(1 / size) for size in sizes), 1)))
    with path.open("wb") as file:
        file.write(content[:_AFTER_HEADER])
        for kind, body in extra:
            file.write(len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4))
        file.write(content[_AFTER_HEADER:])


def _encoded(pixels: np.ndarray, metadata: Metadata) -> bytes:
    palette = metadata.palette
    if not palette or pixels.dtype != np.uint8 or pixels.ndim > 2:
        return bytes(imagecodecs.png_encode(pixels))
    from PIL import Image

    picture = Image.fromarray(pixels)
    picture.putpalette(bytes(value for colour in palette[:256] for value in colour).ljust(3 * 256, b"\0"))
    picture.save(content := io.BytesIO(), "PNG", transparency=None if metadata.nodata is None else int(metadata.nodata))
    return content.getvalue()
