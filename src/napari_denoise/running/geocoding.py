"""Puts a scene on a north-up map, and describes the result."""

import warnings
from dataclasses import replace
from typing import Any, get_args

from ..engine.declaring.operation import OPTIONS
from ..engine.declaring.parameters import Limits, Off, Parameter, Parser, Switch
from ..engine.declaring.vocabulary import SarDomain
from ..io.data_arrays.reading import is_data_array, is_unread
from ..io.described import Described
from ..io.maps.placing import Placing
from ..io.metadata import Axis
from ..io.metadata.naming import renamed, with_plane
from ..io.raster import Raster, described
from ..io.records import provenance
from ..notes import Note
from .resampling import resampled

_NO_TERRAIN = Note(
    "no terrain was corrected for: ground that is 100 m higher or lower than the control points around it "
    "is out of place by 100 to 170 m in a Sentinel-1 IW scene"
)


def _crs(value: Any) -> str:
    """Take text, an EPSG code, or the CRS object of rasterio or pyproj."""
    from ..io.formats.geo.tags import crs_of

    text = value.to_wkt() if hasattr(value, "to_wkt") else str(value).strip()
    try:
        crs = crs_of(text)
    except ValueError:
        raise ValueError("GDAL does not know it") from None
    if not (crs.is_projected or crs.is_geographic):
        raise ValueError("it is no map of the Earth")
    return text


PARAMETERS = (
    Parameter(
        "crs",
        str,
        None,
        "The coordinate system of the map. Left out, it is the scene's UTM zone.",
        optional=True,
        parser=Parser(_crs, 'a code such as "EPSG:32633", WKT or a PROJ string'),
    ),
    Parameter(
        "pixel_size",
        float,
        None,
        "The width of a pixel, in the unit of the CRS. Left out, it is that of the scene, to two digits.",
        optional=True,
        limits=Limits(0, above=True),
        off=Off("auto"),
    ),
    Parameter(
        "domain",
        str,
        None,
        "What SAR values are, so that their linear intensity is resampled.",
        optional=True,
        choices=get_args(SarDomain),
        off=Off("auto"),
    ),
    Parameter(
        "labels",
        bool,
        None,
        "Whether the values are labels or classes, of which the nearest is taken.",
        optional=True,
        switch=Switch("labels", "yes", "no"),
    ),
    OPTIONS["nodata"],
)


def geocode(
    raster: Any,
    crs: Any = None,
    pixel_size: float | None = None,
    *,
    domain: SarDomain | None = None,
    labels: bool | None = None,
    nodata: float | None = None,
) -> Any:
    """Put a scene on a north-up map, from its control points or from another grid.

    SAR values are interpolated as linear intensity, and averaged where the new pixels are larger. Labels take the
    nearest value, and missing pixels stay missing. Nothing is computed until the result is read or written.

    It corrects for no terrain, and a warning says so. Control points are joined as by `gdalwarp -tps`, so in hills a
    pixel can lie hundreds of metres from where it belongs. Despeckle first, since resampling correlates the speckle.

    Parameters
    ----------
    raster : Raster or DataArray
        An image that says where it lies, or the lazy result of an operation on a `Raster`.
    crs : str, int or CRS, optional
        The coordinate system of the map, such as "EPSG:3035". Left out, it is the scene's UTM zone.
    pixel_size : float, optional
        The width of a pixel, in the unit of the CRS. Left out, it is that of the scene, to two digits.
    domain : "intensity", "amplitude" or "db", optional
        What SAR values are, if the file does not say. Left out, it is found from the speckle.
    labels : bool, optional
        Whether the values are labels or classes. Left out, whole numbers count as such if they form even patches.
    nodata : float, optional
        A value that marks missing pixels, if the file does not say.

    Returns
    -------
    Raster
        The map, with the axes and the domain of the scene, or a `DataArray` if the scene is one. What lies outside the
        scene is NaN, and for labels their nodata value or 0.

    Examples
    --------
    >>> place = nd.Georeference("EPSG:4326", (0.001, 0, 15, 0, -0.001, 42))
    >>> _ = nd.write("degrees.tif", np.ones((40, 40), np.float32), like=nd.Metadata.plain(2, geo=place))
    >>> on_map = nd.geocode(nd.read("degrees.tif"), pixel_size=100)
    >>> print(on_map.metadata.geo.transform)
    (100.0, 0.0, 500000.0, 0.0, -100.0, 4649800.0)
    """
    made = getattr(raster, "made_as", None)
    image = replace(made, levels=[raster], mask=None) if made else described(raster, "raster")
    given = {"crs": crs, "pixel_size": pixel_size, "domain": domain, "labels": labels, "nodata": nodata}
    result = geocoded(image, **given)
    for note in result.notes:
        warnings.warn(f"geocode: {note}", stacklevel=2)
    if not is_data_array(raster):
        return Raster(result)
    on_map = Raster(result).to_xarray().rename(raster.name)
    return on_map if is_unread(raster) else on_map.load()


def geocoded(image: Described, **given: Any) -> Described:
    """Return the lazy map. Its notes are those of this step alone, and its record has the values that were chosen."""
    from ..io.formats.conventions import placed_on
    from ..io.formats.geo.tags import crs_of
    from ..io.maps.grid import MapGrid

    if unknown := given.keys() - {each.name for each in PARAMETERS}:
        raise TypeError(f"geocode has no parameter {min(unknown)!r}; it takes {', '.join(p.name for p in PARAMETERS)}")
    checked = {each.name: each.check(given.get(each.name)) for each in PARAMETERS}
    image = replace(renamed(image, with_plane(image.metadata.names)), notes=())
    placing = placing_of(image)
    grid = MapGrid.around(placing, checked["crs"], checked["pixel_size"])
    if checked["nodata"] is not None:
        image = image.with_metadata(nodata=checked["nodata"])
    result, has_classes = resampled(image, grid, checked["labels"], checked["domain"])
    metadata, plane = result.metadata, result.metadata.plane
    chosen = {"crs": crs_of(grid.placing.crs).to_string(), "pixel_size": grid.pixel_size, "labels": has_classes}
    result = result.with_metadata(
        axes=tuple(Axis(axis.name) if index in plane else axis for index, axis in enumerate(metadata.axes)),
        provenance=provenance.record(
            "geocode", checked | chosen | {"domain": metadata.domain}, metadata.domain, metadata.provenance
        ),
        affine=None,
        nifti_header=None,
        mrc_header=None,
    )
    result = placed_on(result, grid.geo)
    return result if placing.ground.geo.transform else result.noting(_NO_TERRAIN)


def placing_of(image: Described) -> Placing:
    if (placing := Placing.of(image)) is None:
        raise ValueError(
            "geocode needs an image that says where on the Earth it lies, by a transform or control points"
        )
    return placing


def chosen_for(on_map: Described) -> dict[str, Any]:
    """Return the arguments with which a map was made."""
    return dict((on_map.metadata.provenance or {})["parameters"])
