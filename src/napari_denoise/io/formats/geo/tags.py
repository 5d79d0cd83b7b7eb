"""A GeoTIFF's tags as GDAL itself would write them, taken from a file of one pixel that it makes."""

import json
import re
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import tifffile
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS
from rasterio.errors import CRSError
from rasterio.rpc import RPC

from ...metadata import Georeference, Metadata
from .gdal import quietly


def crs_of(text: str) -> CRS:
    """From WKT, an authority's code or a PROJ string. GDAL would also take the name of a file, or an address."""
    try:
        with rasterio.Env():
            if "[" in text or "(" in text:
                return CRS.from_wkt(text)
            if text.lstrip().startswith("+"):
                return CRS.from_proj4(text)
            authority, _, code = text.strip().rpartition(":")
            if code.replace("+", "").isalnum() and (authority or "EPSG").replace("_", "").isalnum():
                return CRS.from_user_input(f"{authority or 'EPSG'}:{code}")
    except (CRSError, ValueError):
        pass
    raise ValueError(f'crs must be WKT, a code such as "EPSG:32633" or a PROJ string that GDAL knows, not {text!r}')


def known_form(crs: CRS) -> CRS:
    """EPSG:4326 for plain longitude and latitude, which Java's libraries give a name of their own."""
    with rasterio.Env():
        plain = crs.to_dict()
        is_wgs84 = plain.get("datum") == "WGS84" or (plain.get("ellps") == "WGS84" and 'DATUM["WGS84"' in crs.to_wkt())
    return CRS.from_epsg(4326) if plain.get("proj") == "longlat" and is_wgs84 else crs


def geotiff_tags(
    metadata: Metadata, records: Mapping[str, Any], bands: int, dtype: np.dtype, codes: Sequence[int]
) -> tuple[list[Any], bytes]:
    """The tags, and the content of an .aux.xml for what they cannot hold, as some projections."""
    metadata = replace(metadata, tags={**metadata.tags, **{k.upper(): json.dumps(v) for k, v in records.items()}})
    with tempfile.TemporaryDirectory() as folder, quietly(), rasterio.Env(GDAL_PAM_ENABLED=True):
        path, sidecar = Path(folder, "pixel.tif"), Path(folder, "pixel.tif.aux.xml")
        _write_pixel(path, metadata, bands, np.dtype("f4") if dtype == "f2" else np.promote_types(dtype, "u1"))
        with tifffile.TiffFile(path) as tiff:
            tags = [tag.astuple() for tag in tiff.pages.first.tags if tag.code in codes]
        # tifffile ends text with a null of its own.
        tags = [
            (code, kind, 0, value.rstrip(b"\0"), once) if kind == 2 else (code, kind, count, value, once)
            for code, kind, count, value, once in tags
        ]
        return tags, without_point_names(sidecar.read_bytes()) if sidecar.exists() else b""


def without_point_names(sidecar: bytes) -> bytes:
    """rasterio names control points from memory that it has freed, and cannot read them back if that is not UTF-8."""
    return re.sub(rb'<GCP Id="[^"]*"', b'<GCP Id=""', sidecar)


def _write_pixel(path: Path, metadata: Metadata, bands: int, dtype: np.dtype) -> None:
    geo = metadata.geo or Georeference()
    profile: dict[str, Any] = {"crs": crs_of(str(geo.crs)) if geo.crs else None, "nodata": metadata.nodata}
    items = dict(metadata.tags)
    if geo.transform:
        profile["transform"] = rasterio.Affine(*geo.transform[:6])
    elif geo.gcps:
        profile["gcps"] = [GroundControlPoint(*point) for point in geo.gcps]
        profile["crs"] = profile["crs"] or CRS()
        items.pop("AREA_OR_POINT", None)  # with "Point", GDAL reads control points a pixel from where it wrote them
    if geo.rpcs:
        profile["rpcs"] = RPC(**geo.rpcs)
    with rasterio.open(path, "w", driver="GTiff", width=1, height=1, count=bands, dtype=dtype, **profile) as file:
        for band, tags in enumerate([items, *metadata.bands.get("tags", ())[:bands]]):
            # rasterio takes the items as keywords, beside two of its own.
            file.update_tags(band, **{key: value for key, value in tags.items() if key not in ("bidx", "ns")})
        for key, values in {**metadata.bands, "descriptions": metadata.channel_names}.items():
            shared = key != "descriptions" and len(set(map(repr, values))) == 1
            if key in ("scales", "offsets", "units", "descriptions") and (shared or len(values) == bands):
                setattr(file, key, (tuple(values) * bands)[:bands])
