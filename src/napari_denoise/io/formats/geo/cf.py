"""An array's place on the ground, from the coordinates and the grid mapping of the Climate and Forecast conventions."""

import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.crs import CRS
from scipy.io import netcdf_file

from ...metadata import Georeference
from ...metadata.units import LENGTHS, unit_symbol
from ..companions import is_remote
from .coordinates import Coordinate, attribute_text
from .gdal import opened
from .tags import crs_of

_METRES = {symbol: size for symbol, (_, size) in LENGTHS.items()}
_METRES |= dict.fromkeys(("US_survey_foot", "US survey foot"), 1200 / 3937)
_RADIANS = {"rad": 1, "radian": 1, "radians": 1, "microradian": 1e-6}


class Unplaced(Exception):
    """Why the place that a file gives cannot be kept."""


def place_of_grid(x: Coordinate, y: Coordinate, mapping: Mapping[str, Any]) -> Georeference:
    crs = _crs(mapping) if mapping else CRS.from_epsg(4326) if y.is_latitude else None
    (left, width), (top, height) = (_edge_and_step(each) * _unit(each, crs, mapping) for each in (x, y))
    return Georeference(crs and crs.to_wkt(), tuple(map(float, (width, 0, left, 0, height, top))))


def _crs(mapping: Mapping[str, Any]) -> CRS:
    """GDAL knows the projections and their parameters. It gets them in a tiny NetCDF, whatever file they are from."""
    if wkt := attribute_text(mapping, "crs_wkt") or attribute_text(mapping, "spatial_ref"):
        return crs_of(wkt)
    with tempfile.TemporaryDirectory() as folder:
        with netcdf_file(path := Path(folder, "grid.nc"), "w") as file:
            for name in "yx":
                file.createDimension(name, 2)
                axis = file.createVariable(name, "d", (name,))
                axis[:], axis.standard_name = (0, 1), f"projection_{name}_coordinate"
            file.createVariable("image", "b", ("y", "x")).grid_mapping = "crs"
            parameters = file.createVariable("crs", "i", ())._attributes
            for key in (key for key in mapping if key.isascii() and key[:1].isalpha()):
                if np.asarray(mapping[key]).dtype.kind in "iuf":
                    parameters[key] = np.ravel(mapping[key]).astype(float)
                elif not is_remote(text := attribute_text(mapping, key)):
                    parameters[key] = text.encode()
        with opened(path, "netCDF") as file:
            kind = attribute_text(mapping, "grid_mapping_name")
            # If GDAL knows only the ellipsoid, it answers with plain latitude and longitude on that.
            if not file.crs or (file.crs.to_dict().get("proj") == "longlat" and kind != "latitude_longitude"):
                raise Unplaced(f'GDAL does not know its grid mapping "{kind}"')
            return file.crs


def _edge_and_step(coordinate: Coordinate) -> np.ndarray:
    stored = np.asarray(coordinate.values[:])
    if stored.ndim != 1 or len(stored) < 2 or stored.dtype.kind not in "iuf":
        raise Unplaced(f"its coordinate {coordinate.name} is not two or more numbers")
    centres = stored.astype(float)
    step = (centres[-1] - centres[0]) / (len(centres) - 1)
    rounding = np.spacing(np.abs(stored).max()) if stored.dtype.kind == "f" else 0
    if not step or not np.allclose(np.diff(centres), step, rtol=0.01, atol=2 * rounding):
        raise Unplaced("its coordinates are not evenly spaced")
    scale, offset = (
        float(np.ravel(coordinate.attributes.get(key, default))[0])
        for key, default in (("scale_factor", 1), ("add_offset", 0))
    )
    return np.array([(centres[0] - step / 2) * scale + offset, step * scale])


def _unit(coordinate: Coordinate, crs: CRS | None, mapping: Mapping[str, Any]) -> float:
    """The size of the coordinate's unit in that of the CRS. GDAL ignores the unit wherever there is WKT."""
    text = attribute_text(coordinate.attributes, "units")
    multiple = re.fullmatch(r"(\d+\.?\d*) +(.+)", text)  # rioxarray spells a foot as "0.3048 metre"
    count, unit = (float(multiple[1]), unit_symbol(multiple[2])) if multiple else (1, unit_symbol(text))
    if crs is None or unit is None or (not crs.is_projected and unit not in _METRES):
        return 1
    if crs.is_projected and unit in _METRES:
        return float(f"{count * _METRES[unit] / crs.linear_units_factor[1]:.12g}")  # without the tail of a division
    if unit in _RADIANS and "perspective_point_height" in mapping:  # the scan angles of a geostationary satellite
        return _RADIANS[unit] * float(np.ravel(mapping["perspective_point_height"])[0])
    raise Unplaced(f'the unit "{text}" of its coordinate {coordinate.name} does not suit its projection')
