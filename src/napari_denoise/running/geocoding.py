"""Puts a scene on a north-up map: settles what its values are, and describes the result."""

import math
import warnings
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from ..engine import Image
from ..engine.declaring.catalogue import find, named
from ..engine.declaring.operation import OPTIONS
from ..engine.declaring.parameters import Limits, Off, Parameter, Parser, Switch
from ..engine.declaring.vocabulary import Options, SarDomain
from ..engine.doubts import has_zero_border
from ..engine.kinds import DOMAINS
from ..engine.prepare import Encoding, result_dtype
from ..engine.source import Source
from ..io.data_arrays.reading import is_data_array, is_unread
from ..io.described import Described
from ..io.formats.palette import is_class_map
from ..io.formats.sar.bands import in_domain, is_sar, kinds_of
from ..io.maps.placing import Placing
from ..io.metadata import Axis
from ..io.metadata.naming import renamed, with_plane
from ..io.raster import Raster, described
from ..io.records import provenance
from ..io.storage.arrays import transposed
from ..io.storage.masks import UnderAlpha
from ..notes import Note
from .run import found_domain, note_on_domain, run

_FEW_VALUES = 16  # Whole numbers are classes if there are no more different ones than this,
_MOSTLY_EQUAL = 0.75  # or if this share of them equal the one beside them.
_FAINTEST_DB = -60  # No scene's median backscatter is lower.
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
    image, has_classes = _with_classes(image, checked["labels"])
    if not has_classes:
        image = _with_domain(image, checked["domain"])
        if image.metadata.nodata is None and has_zero_border(_planes(image)):
            note = Note("the zeros at the border were taken for data")
            image = image.noting(note.remedied("if they are missing pixels", "nodata", 0))

    result = _warped(image, grid, has_classes)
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


def _with_classes(image: Described, stated: bool | None) -> tuple[Described, bool]:
    """Return the image, with the numbers under any palette, and whether its values are labels or classes."""
    if stated is False:
        return image.with_metadata(is_labels=False, palette=()), False
    if image.indices and (stated or is_class_map(image)):
        return replace(image.indices, files=image.files), True
    if image.metadata.palette or image.metadata.is_labels or image.dtype.kind == "b":
        return image, True
    if not stated and (image.dtype.kind not in "iu" or image.metadata.colour == "rgb" or not _forms_patches(image)):
        return image, False
    note = Note("its whole numbers were taken for classes, and the nearest of them was used")
    labels = image.with_metadata(is_labels=image.dtype.kind in "iu", domain=None)
    return labels if stated else labels.noting(note.remedied("if they are measurements", "labels", False)), True


def _planes(image: Described) -> Source:
    """Return an image as the engine samples it, with each channel as a plane and its values as they are stored."""
    array, nodata = transposed(image.array, _plane_last(image)), image.metadata.nodata
    return Source.of(array, Options(nodata=nodata), Encoding(nodata), "separate", False)


def _forms_patches(image: Described) -> bool:
    """Zeros are left out, since they may be an undeclared border of any size."""
    windows = [np.where(window == 0, np.nan, window) for window in Image(_planes(image)).windows]
    values = np.concatenate([window[~np.isnan(window)] for window in windows] or [np.empty(0)])
    equal = sum(np.count_nonzero(window[:, 1:] == window[:, :-1]) for window in windows)
    return bool(equal > _MOSTLY_EQUAL * len(values)) or len(np.unique(values)) <= _FEW_VALUES


def _with_domain(image: Described, stated: SarDomain | None) -> Described:
    metadata = image.metadata
    if image.dtype.kind == "c":
        intensity = replace(in_domain(metadata, kinds_of(metadata) or (), "intensity", True), domain="intensity")
        return replace(image, metadata=intensity).noting("its complex values became intensity, without their phase")
    made_by = named(str(metadata.provenance.get("operation"))) if metadata.provenance else None
    is_derived = made_by is not None and not made_by.keeps_values
    if stated or metadata.domain or is_derived or metadata.colour == "rgb":
        return image.with_metadata(domain=stated or metadata.domain)
    found = found_domain(image) if is_sar(metadata) else run(find("estimate_noise"), {"image": image}, {}).answer.domain
    if found in ("amplitude", "db"):
        return image.with_metadata(domain=found).noting(note_on_domain(found))
    # Intensity is resampled as any other values are. Decibels that have lost their speckle look like any others.
    values = Image(_planes(image)).values()
    may_be_db = values.size > 0 and _FAINTEST_DB < np.median(values) < 0
    note = Note("its values were resampled as they are").remedied("if they are SAR in decibels", "domain", "db")
    return image.noting(note) if may_be_db else image


def _plane_last(image: Described) -> list[int]:
    plane = image.metadata.plane
    return [*(axis for axis in range(len(image.shape)) if axis not in plane), *plane]


def _warped(image: Described, grid: Any, has_classes: bool) -> Described:
    from ..io.maps.warping import Resampler, Warped

    metadata, order, array = image.metadata, _plane_last(image), image.array
    channel_axis, kinds = metadata.channel_axis, kinds_of(metadata)
    if metadata.alpha and channel_axis is not None:
        array = UnderAlpha(array, channel_axis)
    resamplers = np.empty([image.shape[axis] for axis in order[:-2]], object)
    for index in np.ndindex(resamplers.shape):
        kind = kinds[0 if channel_axis is None else index[order.index(channel_axis)]] if kinds else "same"
        domain = kind if kind in DOMAINS else metadata.domain if kind == "same" else None
        resamplers[index] = Resampler(Encoding(metadata.nodata, domain), has_classes or kind == "labels")
    is_whole = has_classes and image.dtype.kind in "biu"
    dtype, nodata = (image.dtype, metadata.nodata) if is_whole else (result_dtype(image.dtype), math.nan)
    if dtype.kind in "iu" and not (nodata is None or np.iinfo(dtype).min <= nodata <= np.iinfo(dtype).max):
        nodata = None
    warped = Warped(transposed(array, order), grid, resamplers, dtype, nodata or 0)
    return replace(
        image.with_metadata(nodata=nodata, fill=None),
        levels=[transposed(warped, np.argsort(order).tolist())],
        mask=None,
        indices=None,
        labels={},
        among=None,
        position=None,
    )
