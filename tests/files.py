"""Files as other programs write them, and what those programs find in ours."""

import warnings
from contextlib import contextmanager

import numpy as np
import rasterio
from pydicom import Dataset, uid

import napari_denoise as nd

UTM = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 4e6)}
GAP = np.hypot(*np.indices((36, 44)) - 15) < 7
"""Where the pixels of a test image are missing."""


@contextmanager
def gdal_file(path, values, driver="GTiff", **profile):
    """Written, and still open for whatever else it should say."""
    bands = np.reshape(values, (-1, *values.shape[-2:]))
    with (
        warnings.catch_warnings(action="ignore"),
        rasterio.open(path, "w", driver, *bands.shape[:0:-1], len(bands), dtype=bands.dtype, **UTM | profile) as file,
    ):
        file.write(bands)
        yield file


def by_gdal(path):
    """The physical values of each band, with NaN where it is missing."""
    with warnings.catch_warnings(action="ignore"), rasterio.open(path) as file:
        bands = zip(file.read(masked=True).astype(float).filled(np.nan), file.scales, file.offsets, strict=True)
        return np.array([band * scale + offset for band, scale, offset in bands])


def dicom_image(pixels, z=None, series="1.2.3", shown="MONOCHROME2", bits=12, **attributes):
    file = Dataset()
    file.SOPClassUID, file.SeriesInstanceUID = uid.CTImageStorage, series
    file.set_pixel_data(pixels, shown, min(bits, 8 * pixels.itemsize))
    file.PixelSpacing = [0.5, 0.25]
    if z is not None:
        file.ImagePositionPatient, file.ImageOrientationPatient = [10, 20, z], [1, 0, 0, 0, 1, 0]
    file.update(attributes)
    return file


def save_dicom(file, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    file.save_as(path, enforce_file_format=True)
    return path


def read_quietly(path, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return nd.read(path, **options)


def pixels(path, **options):
    return np.asarray(read_quietly(path, **options).data)


def assert_gap_stays_out(image, level):
    """Of a flat image, whose mean is that level wherever it is not missing."""
    result = np.asarray(nd.mean(image, size=5))
    result = result if image.metadata.channel_axis is None else np.moveaxis(result, image.metadata.channel_axis, 0)
    expected = np.where(GAP, np.nan, np.reshape(level, (-1, 1, 1)))
    np.testing.assert_allclose(result.reshape(-1, *GAP.shape)[: len(expected)], expected, rtol=1e-5)
