"""Opens a file of any format."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, get_args

from .described import Described, Several, choice_note
from .errors import blaming, printable
from .formats import registry
from .formats.sar.bands import stated_domain
from .formats.sar.dates import with_dates_of_labels
from .formats.sar.product import with_complex_bands
from .maps.area import AREA, Bounds, area_in, part_of
from .raster import Raster
from .storage.arrays import byte_count

Paths = registry.PathName | Sequence[registry.PathName]
Backscatter = Literal["sigma0", "beta0", "gamma0"]
ThermalNoise = Literal["keep", "remove"]

_ABSURD = 2**46  # bytes; the largest images that anyone stores in one array are some tens of terabytes
_LISTED = 4  # images, which a note names


def paths_of(source: Paths) -> list[Path]:
    names = source if isinstance(source, Sequence) and not isinstance(source, str) else [source]
    if not names:
        raise ValueError("the list of files is empty")
    return list(map(registry.local_path, names))


def format_of(path: Path, options: dict[str, Any]) -> registry.Format:
    """A given shape or type says that the file is RAW, whatever its name."""
    is_raw = options.get("shape") is not None or options.get("dtype") is not None
    return registry.RAW if is_raw else registry.for_reading(path)


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those that are not at their defaults."""
    for name, allowed in (("backscatter", get_args(Backscatter)), ("thermal_noise", get_args(ThermalNoise))):
        if options.get(name) is not None and options[name] not in allowed:
            raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {options[name]!r}")
    if options.get("thermal_noise") == "remove" and not options.get("backscatter"):
        raise ValueError('thermal_noise="remove" is part of calibration, so it needs backscatter too')
    given = {name: value for name, value in options.items() if value is not None} | area_in(options)
    return {name: value for name, value in given.items() if name != "thermal_noise" or value != "keep"}


def open_image(source: Paths, *, series: int | str | None = None, browsing: bool = False, **layout: Any) -> Described:
    """`layout` has any area, and the options of the format's reader.

    One who is `browsing` sees the first image where a run must name one.
    """
    path, *others = paths = paths_of(source)
    layout = checked_options(layout)
    area = {name: layout.pop(name) for name in layout.keys() & AREA}
    with blaming(path):
        form = format_of(path, layout)
        if others or form is registry.STACK:
            return part_of(_stack(paths, series, layout, area.get("bounds")), area.get("window"))
        for option in (each for each in layout if each not in form.reading):
            hint = "; it needs a whole Sentinel-1 product" * (option in registry.CALIBRATION)
            raise ValueError(f"{option} does not apply to a {form.name} file{hint}")
        image = _chosen(form.module(form.reader).read(path, **layout), series, browsing)
        if not 0 < byte_count(image.levels[0]) < _ABSURD:
            raise ValueError(f"its header claims the impossible shape {image.shape}")
        image = part_of(with_complex_bands(image), **area)
    domain = image.metadata.domain or (image.metadata.provenance or {}).get("domain") or stated_domain(image.metadata)
    files = tuple(file.absolute() for file in (path, *image.files))
    image = replace(image, metadata=replace(image.metadata, domain=domain), files=files)
    return with_dates_of_labels(image)


def open_beside(source: registry.PathName, image: Described, reading: Mapping[str, Any]) -> Described:
    """Open labels or a coherence, which were made apart from the image and so share only its area.

    One that has the size of that area has been cut already.
    """
    whole = open_image(source)
    with blaming(registry.local_path(source)):
        return whole if whole.plane_shape == image.plane_shape else part_of(whole, **area_in(reading))


def _stack(paths: list[Path], series: int | str | None, layout: dict[str, Any], bounds: Bounds | None) -> Described:
    """Each file is cut to the `bounds` by itself, so that dates which overlap there make a stack."""
    from .formats import stack

    if is_folder := len(paths) == 1:
        paths = stack.in_natural_order(registry.tiffs_in(paths[0]))
    elif not layout and all(registry.for_reading(path) is registry.DICOM and path.is_file() for path in paths):
        volume = _chosen(registry.DICOM.module(registry.DICOM.reader).read_files(paths), series, False)
        return part_of(volume, bounds=bounds)
    return stack.read_stack(paths, lambda path: open_image(path, series=series, bounds=bounds, **layout), is_folder)


def _chosen(held: Described | Several, series: int | str | None, browsing: bool) -> Described:
    if isinstance(held, Described):
        _number([""], series or 0)
        return held
    if series is not None or len(held.names) == 1:
        return replace(held.open(_number(held.names, series or 0)), among=held if len(held.names) > 1 else None)
    listed = ", ".join(f"{number}: {name}" for number, name in enumerate(held.names[:_LISTED]))
    listed = f"{len(held.names)} images ({listed}{', ...' * (len(held.names) > _LISTED)})"
    if held.refusal and not browsing:
        raise ValueError(choice_note(f"{held.refusal}, as {listed}"))
    image = held.together() or held.open(0).noting(choice_note(f"it holds {listed}, and the first is used"))
    return replace(image, among=held)


def _number(names: Sequence[str], series: int | str) -> int:
    if isinstance(series, str):
        if names.count(series) > 1:
            raise ValueError(f"{names.count(series)} of its images are named {series!r}; give series as a number")
        if series not in names:
            raise ValueError(f"series must be a number or the name of an image that `info` lists, not {series!r}")
        return names.index(series)
    if series not in range(len(names)):
        raise ValueError(f"series must be from 0 to {len(names) - 1}, not {series}")
    return int(series)


def read(
    path: Paths,
    *,
    series: int | str | None = None,
    shape: Sequence[int] | None = None,
    dtype: Any = None,
    byte_order: Literal["little", "big"] | None = None,
    offset: int | None = None,
    backscatter: Backscatter | None = None,
    thermal_noise: ThermalNoise = "keep",
    window: Sequence[Sequence[int]] | None = None,
    bounds: Sequence[float] | None = None,
) -> Raster:
    """Open an image file. Where the format allows, pixels are read only when they are needed.

    What had to be assumed or left out is told in a warning, and stays in the `notes` of the result.

    Parameters
    ----------
    path : str, path, or a list of them
        A local file, a Zarr store, a SAR product, or a folder of DICOM files. A list of files, or a folder of TIFFs,
        is one stack. SAR or georeferenced images are then dates, in the order given, and must lie on one grid.
    series : int or str, optional
        Which image of a file that holds several: its number, counted from 0, or its name in `Raster.series`.
    shape, dtype, byte_order, offset : optional
        For headerless RAW: its shape with the slowest axis first, its NumPy type, "little" (the default) or "big",
        and the bytes to skip.
    backscatter : "sigma0", "beta0" or "gamma0", optional
        For a Sentinel-1 product: calibrate it to this, as linear intensity. Left out, the values are digital numbers.
    thermal_noise : "keep" or "remove"
        Whether calibration subtracts the product's noise tables. Negative results stay.
    window : ((top, bottom), (left, right)), optional
        Read only these rows and columns of any image. As in a slice, the bottom and the right are not included.
    bounds : (west, south, east, north), optional
        Read only the part that covers this box of longitudes and latitudes, in degrees of WGS 84. Like a window, it
        keeps its place on the ground, its calibration and its missing pixels.

    Returns
    -------
    Raster
        The opened file, with its pixels as the dask array `data`, and its `metadata`. Every operation takes it in
        place of an array.

    Examples
    --------
    >>> np.arange(6, dtype=">u2").tofile("frame.raw")
    >>> raster = nd.read("frame.raw", shape=(2, 3), dtype="uint16", byte_order="big")
    >>> print(raster.data.compute())
    [[0 1 2]
     [3 4 5]]
    """
    layout = {"shape": shape, "dtype": dtype, "byte_order": byte_order, "offset": offset}
    layout |= {"window": window, "bounds": bounds}
    image = open_image(path, series=series, backscatter=backscatter, thermal_noise=thermal_noise, **layout)
    for note in image.notes:
        warnings.warn(printable(f"{paths_of(path)[0].name}: {note}"), stacklevel=2)
    return Raster(image)
