"""Our own ways to the pixels of a file, beside those of each format's library. One that gains nothing should go."""

import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import mrcfile
import nibabel
import nrrd
import numpy as np
import rasterio
import SimpleITK
import tifffile
import zarr

from napari_denoise.io.reading import open_image
from timing import image

HEADER = ["file", "library", "times as fast", "our memory, MiB", "its memory, MiB"]
EDGE, BLOCK, HALO = 8192, 1024, 8
Reader = Callable[[tuple[slice, slice]], Any]


def _by_tifffile(path: Path) -> Reader:
    return zarr.open(tifffile.imread(path, aszarr=True), mode="r").__getitem__


def _by_gdal(path: Path) -> Reader:
    file = rasterio.open(path)
    return lambda region: file.read(1, window=tuple((part.start, part.stop) for part in region))


def _by_nibabel(path: Path) -> Reader:
    proxy = nibabel.load(path).dataobj
    return lambda region: proxy[region[::-1]].T


def _by_pynrrd(path: Path) -> Reader:
    return nrrd.read(str(path), index_order="C")[0].__getitem__


def _by_itk(path: Path) -> Reader:
    def read(region: tuple[slice, slice]) -> np.ndarray:
        start, size = [part.start for part in region[::-1]], [part.stop - part.start for part in region[::-1]]
        reader = SimpleITK.ImageFileReader()
        reader.SetFileName(str(path))
        reader.SetExtractIndex(start)
        reader.SetExtractSize(size)
        return SimpleITK.GetArrayFromImage(reader.Execute())

    return read


def _by_mrcfile(path: Path) -> Reader:
    file = mrcfile.mmap(path)
    return lambda region: file.data[region]


def _ours(path: Path) -> Reader:
    return open_image(path).array.__getitem__


def _write_envi(path: Path, values: np.ndarray) -> None:
    place = {"transform": rasterio.Affine.scale(10, -10)}
    with rasterio.open(path, "w", "ENVI", EDGE, EDGE, 1, dtype=values.dtype, **place) as file:
        file.write(values, 1)


FILES = {
    "plain.tif": ("TIFF, uncompressed", "tifffile", _by_tifffile, tifffile.imwrite),
    "tiled.tif": (
        "TIFF, Deflate tiles",
        "tifffile",
        _by_tifffile,
        lambda p, a: tifffile.imwrite(p, a, tile=(512, 512), compression="zlib"),
    ),
    "a.img": ("ENVI", "GDAL", _by_gdal, _write_envi),
    "a.nii": ("NIfTI", "nibabel", _by_nibabel, lambda p, a: nibabel.Nifti1Image(a.T, np.eye(4)).to_filename(p)),
    "a.nrrd": (
        "NRRD, raw",
        "pynrrd",
        _by_pynrrd,
        lambda p, a: nrrd.write(str(p), a, {"encoding": "raw"}, index_order="C"),
    ),
    "a.mha": ("MetaImage", "SimpleITK", _by_itk, lambda p, a: SimpleITK.WriteImage(SimpleITK.GetImageFromArray(a), p)),
    "a.mrc": ("MRC", "mrcfile", _by_mrcfile, mrcfile.write),
}


def _sweep(opener: Callable[[Path], Reader], path: Path) -> tuple[float, float, float]:
    """The seconds, the MiB that the process grew by, and the sum of all blocks."""
    _ours(path)  # so that no import is timed
    before, start, total = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter(), 0.0
    read = opener(path)
    spans = [slice(max(0, at - HALO), min(EDGE, at + BLOCK + HALO)) for at in range(0, EDGE, BLOCK)]
    for y in spans:
        for x in spans:
            total += float(np.array(read((y, x)))[::64].sum(dtype=float))
    seconds = time.perf_counter() - start
    return seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024, total


def rows() -> Iterator[list[str]]:
    # A forked process would inherit this one's peak of memory.
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("forkserver"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, pool:
        pool.submit(int).result()
        values = image(EDGE)
        for name, (title, library, theirs, write) in FILES.items():
            write(path := Path(folder, name), values)
            ours, other = (min(pool.submit(_sweep, each, path).result() for _ in range(3)) for each in (_ours, theirs))
            assert np.isclose(ours[2], other[2]), f"{title} is read differently"
            yield [title, library, f"{other[0] / ours[0]:.1f}", f"{ours[1]:.0f}", f"{other[1]:.0f}"]
            path.unlink()
