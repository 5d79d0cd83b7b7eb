"""Opens a file of any format."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from .errors import blaming, printable
from .formats import registry
from .raster import Raster
from .storage.arrays import byte_count
from .stored import Several, Stored

Source = registry.PathName | Sequence[registry.PathName]

_ABSURD = 2**46  # bytes; the largest images that anyone stores in one array are some tens of terabytes
_LISTED = 4  # images, which a note names
_HOW_TO_CHOOSE = "--series or series= picks one by its number or name"


def paths_of(source: Source) -> list[Path]:
    names = source if isinstance(source, Sequence) and not isinstance(source, str) else [source]
    if not names:
        raise ValueError("the list of files is empty")
    return list(map(registry.local_path, names))


def format_of(path: Path, options: dict[str, Any]) -> registry.Format:
    """A given shape or type says that the file is RAW, whatever its name."""
    is_raw = options.get("shape") is not None or options.get("dtype") is not None
    return registry.RAW if is_raw else registry.for_reading(path)


def open_stored(source: Source, *, series: int | str | None = None, browsing: bool = False, **layout: Any) -> Stored:
    """`layout` describes a RAW file. One who is `browsing` sees the first image even where a run must name one."""
    path, *others = paths = paths_of(source)
    layout = {key: value for key, value in layout.items() if value is not None}
    with blaming(path):
        form = format_of(path, layout)
        if others or form is registry.STACK:
            return _stack(paths, series, layout)
        for option in layout if form is not registry.RAW else ():
            raise ValueError(f"{option} does not apply to a {form.name} file")
        image = _chosen(form.module(form.reader).read(path, **layout), series, browsing)
        if not 0 < byte_count(image.levels[0]) < _ABSURD:
            raise ValueError(f"its header claims the impossible shape {image.levels[0].shape}")
    domain = image.metadata.domain or (image.metadata.provenance or {}).get("domain")
    files = tuple(file.absolute() for file in (path, *image.files))
    return replace(image, metadata=replace(image.metadata, domain=domain), files=files)


def _stack(paths: list[Path], series: int | str | None, layout: dict[str, Any]) -> Stored:
    from .formats import stack

    if len(paths) == 1:
        paths = stack.in_natural_order(registry.tiffs_in(paths[0]))
    elif not layout and all(registry.for_reading(path) is registry.DICOM and path.is_file() for path in paths):
        return _chosen(registry.DICOM.module(registry.DICOM.reader).read_files(paths), series, False)
    return stack.read_stack(paths, lambda path: open_stored(path, series=series, **layout))


def _chosen(held: Stored | Several, series: int | str | None, browsing: bool) -> Stored:
    if isinstance(held, Stored):
        _number([""], series or 0)
        return held
    if series is not None or len(held.names) == 1:
        return replace(held.open(_number(held.names, series or 0)), among=held if len(held.names) > 1 else None)
    listed = ", ".join(f"{number}: {name}" for number, name in enumerate(held.names[:_LISTED]))
    listed = f"{len(held.names)} images ({listed}{', ...' * (len(held.names) > _LISTED)})"
    if held.refusal and not browsing:
        raise ValueError(f"{held.refusal}, as {listed}; {_HOW_TO_CHOOSE}")
    image = held.together() or held.open(0).noting(f"it holds {listed}, and the first is used; {_HOW_TO_CHOOSE}")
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
    path: Source,
    *,
    series: int | str | None = None,
    shape: Sequence[int] | None = None,
    dtype: Any = None,
    byte_order: Literal["little", "big"] | None = None,
    offset: int | None = None,
) -> Raster:
    """Open an image file. Where the format allows, pixels are read only when they are needed.

    What had to be assumed or left out is told in a warning, and stays in the `notes` of the result.

    Parameters
    ----------
    path : str, path, or a list of them
        A local file, a Zarr store, or a folder of DICOM files. A list of files, or a folder of TIFFs, is one stack,
        in the natural order of their names.
    series : int or str, optional
        Which image of a file that holds several: its number, counted from 0, or its name in `Raster.series`.
    shape, dtype, byte_order, offset : optional
        For headerless RAW: its shape with the slowest axis first, its NumPy type, "little" (the default) or "big",
        and the bytes to skip.

    Returns
    -------
    Raster
        The opened file, with its pixels as the dask array `data`, and its `metadata`. Every operation takes it in
        place of an array.

    References
    ----------
    .. [1] Adobe (1992). TIFF Revision 6.0.
    .. [2] Moore, J., Allan, C., Besson, S. and others (2021). OME-NGFF: a next-generation file format for expanding
           bioimaging data-access strategies. Nature Methods 18. doi:10.1038/s41592-021-01326-w

    Examples
    --------
    >>> np.arange(6, dtype=">u2").tofile("frame.raw")
    >>> raster = nd.read("frame.raw", shape=(2, 3), dtype="uint16", byte_order="big")
    >>> print(raster.data.compute())
    [[0 1 2]
     [3 4 5]]
    """
    image = open_stored(path, series=series, shape=shape, dtype=dtype, byte_order=byte_order, offset=offset)
    for note in image.notes:
        warnings.warn(printable(f"{paths_of(path)[0].name}: {note}"), stacklevel=2)
    return Raster(image)
