"""Small SAR products as SNAP and PolSARpro write them."""

import numpy as np
import tifffile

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


def inputs_for(op, shape):
    """Arrays and arguments that suit an operation which takes no plain real image."""
    if op.channels == "matrix":
        return [covariance(3, shape)], {"channel_axis": 0}
    return [single_look(shape) + single_look(shape, seed) for seed in range(1, len(op.inputs) + 1)], {}
