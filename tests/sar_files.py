"""Small SAR products as SNAP and PolSARpro write them."""

import numpy as np
import tifffile

import napari_denoise as nd

ELEMENTS = ("11", "12_real", "12_imag", "13_real", "13_imag", "22", "23_real", "23_imag", "33")
C2 = {"C11": "intensity", "C12_real": "real", "C12_imag": "imaginary", "C22": "intensity"}


def single_look(shape, seed=0):
    return (np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]).astype(np.complex64)


def covariance(size, shape=(48, 60), seed=0):
    """The real bands of a single-look matrix with an edge in it."""
    k = single_look((size, *shape), seed) * np.where(np.arange(shape[-1]) < shape[-1] / 2, 1, 4)
    products = ((y == x, k[y] * k[x].conj()) for y in range(size) for x in range(y, size))
    return np.float32([part for diagonal, z in products for part in ([z.real] if diagonal else [z.real, z.imag])])


def write_envi(header, values, byte_order=">", data=".img"):
    kind = {"u1": 1, "i2": 2, "f4": 4}[values.dtype.str[1:]]
    values.astype(values.dtype.newbyteorder(byte_order)).tofile(header.with_suffix(data))
    size = f"samples = {values.shape[1]}\nlines = {values.shape[0]}\nbands = 1\n"
    header.write_text(f"ENVI\n{size}data type = {kind}\ninterleave = bsq\nbyte order = {'<>'.index(byte_order)}\n")


def _tags(**values):
    return "".join(f"<{name}>{value}</{name}>" for name, value in values.items())


def dimap(units, shape, extra="", access="", **own):
    """`own` gives further tags for the band of that name. Every band's nodata value is 0 unless they say otherwise."""
    usual = {"NO_DATA_VALUE_USED": "true", "NO_DATA_VALUE": 0.0}
    bands = "".join(
        _tags(Spectral_Band_Info=_tags(BAND_INDEX=n, BAND_NAME=name, PHYSICAL_UNIT=unit, **usual | own.get(name, {})))
        for n, (name, unit) in enumerate(units.items())
    )
    files = "".join(
        _tags(Data_File=f'<DATA_FILE_PATH href="scene.data/{name}.hdr"/>' + _tags(BAND_INDEX=n))
        for n, name in enumerate(units)
    )
    size = _tags(Raster_Dimensions=_tags(NROWS=shape[0], NCOLS=shape[1]))
    return _tags(Dimap_Document=size + extra + _tags(Data_Access=files + access, Image_Interpretation=bands))


def snap_product(folder, bands, units, **options):
    (folder / "scene.data").mkdir()
    for name, values in zip(units, bands, strict=False):
        write_envi(folder / "scene.data" / f"{name}.hdr", values)
    (folder / "scene.dim").write_text(dimap(units, bands[0].shape, **options))
    return folder / "scene.dim"


def snap_tiff(folder, bands, units, **options):
    tag = (65000, "s", 0, dimap(units, bands[0].shape, **options), True)
    layout = {"photometric": "minisblack", "planarconfig": "separate" if len(bands) > 1 else None, "metadata": None}
    tifffile.imwrite(folder / "scene.tif", np.float32(bands).squeeze(), extratags=[tag], **layout)
    return folder / "scene.tif"


def dated_files(folder, dates, domain="intensity"):
    """A GeoTIFF of 10 m pixels for each date, twelve days apart. Two channels are VV and VH."""
    folder.mkdir(exist_ok=True)
    place, is_dual = nd.Georeference("EPSG:32633", (10, 0, 500_000, 0, -10, 4_650_000)), dates.ndim == 4
    like = nd.Metadata.plain(
        dates.ndim - 1, 0 if is_dual else None, geo=place, channel_names=("VV", "VH")[: 1 + is_dual]
    )
    days = np.datetime64("2024-01-01") + 12 * np.arange(len(dates))
    return [
        nd.write(folder / f"S1A_{day}.tif", date, like=like, domain=domain).path
        for day, date in zip(days, dates, strict=True)
    ]


def hilly_points(shape, pixel=10, middle=(15.0, 42.0), relief=3):
    """Control points of a turned scene, each out of line by some pixels, as hills put those of a real product."""
    from pyproj import Transformer

    rows, columns = np.mgrid[0 : shape[0] : 6j, 0 : shape[1] : 7j].reshape(2, -1)
    across = columns - shape[1] / 2 + np.random.default_rng(0).normal(0, relief, rows.shape)
    places = pixel * (across - 1j * (rows - shape[0] / 2)) * np.exp(0.2j)
    local = Transformer.from_crs(f"+proj=aeqd +lon_0={middle[0]} +lat_0={middle[1]}", 4326, always_xy=True)
    points = np.transpose([rows, columns, *local.transform(places.real, places.imag), 0 * rows])
    return nd.Georeference("EPSG:4326", gcps=tuple(map(tuple, points.tolist())))


def inputs_for(op, shape):
    """Arrays and arguments that suit an operation which takes no plain real image."""
    if op.channels == "matrix":
        return [covariance(3, shape)], {"channel_axis": 0}
    return [single_look(shape) + single_look(shape, seed) for seed in range(1, len(op.inputs) + 1)], {}
