"""Makes a Sentinel-1 product of any size, whose tables are known everywhere. As a script, it makes a small one."""

import itertools
import tempfile
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import tifffile

NAME = "S1A_IW_GRDH_1SDV_20240204T051122_20240204T051147_052410_065600_ABCD"
_BAND = 512  # rows that are made at once

Rows = Callable[[int, int, int], np.ndarray]
"""The digital numbers of a polarisation, from its number, a first row and a count of rows."""


def gain(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """For σ⁰, by the share of the height and of the width. β⁰ has 0.7 of it, and γ⁰ 0.9."""
    return (660 - 100 * columns) * (1 + 0.05 * rows)


def range_noise(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return (1500 - 900 * columns) * (1 + 0.2 * rows)


def azimuth_noise(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The left half is one swath, and the right half another."""
    return np.where(columns < 0.5, 1 + 0.1 * rows, 1.3 - 0.2 * rows)


def place(rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Longitude and latitude."""
    return 15 - 3 * columns - 0.4 * rows, 42 + 0.4 * columns - 1.5 * rows


def _tag(name: str, value: object) -> str:
    if isinstance(value, np.ndarray):
        return f'<{name} count="{len(value)}">{" ".join(f"{each:.9g}" for each in value)}</{name}>'
    return f"<{name}>{value}</{name}>"


def _tags(**values: object) -> str:
    return "".join(itertools.starmap(_tag, values.items()))


def _list(entry: str, items: Iterable[str]) -> str:
    items = [_tag(entry, item) for item in items]
    return f'<{entry}List count="{len(items)}">{"".join(items)}</{entry}List>'


def _documents(shape: tuple[int, int], header: str, old_noise: bool) -> dict[str, str]:
    height, width = shape
    lines = np.unique(np.round(np.linspace(-0.1, 1.05, 27) ** 3 * height * 0.9 - 3))  # uneven, and beyond both ends
    pixels = np.unique([*range(0, width, 40), width - 1])
    points = itertools.product(np.linspace(0, height - 1, 10).round(), np.linspace(0, width - 1, 21).round())
    grid = (
        _tags(line=y, pixel=x, longitude=east, latitude=north, height=0)
        for y, x in points
        for east, north in [place(y / height, x / width)]
    )
    size = _tags(numberOfLines=height, numberOfSamples=width, rangePixelSpacing=10, azimuthPixelSpacing=10)
    product = _tags(imageAnnotation=_tag("imageInformation", size), geolocationGrid=_list("geolocationGridPoint", grid))
    calibration = (
        _tags(line=y, pixel=pixels, sigmaNought=values, betaNought=0.7 * values, gamma=0.9 * values)
        for y in lines
        for values in [gain(y / height, pixels / width)]
    )
    entry, table = ("noiseVector", "noiseLut") if old_noise else ("noiseRangeVector", "noiseRangeLut")
    noise = _list(
        entry, (_tags(line=y, pixel=pixels, **{table: range_noise(y / height, pixels / width)}) for y in lines)
    )
    ends, middle = np.array([0, height - 1]), (width + 1) // 2
    swaths = (
        _tags(firstAzimuthLine=0, lastAzimuthLine=height - 1, firstRangeSample=first, lastRangeSample=last, line=ends)
        + _tag("noiseAzimuthLut", azimuth_noise(ends / height, np.array(first / width)))
        for first, last in ((0, middle - 1), (middle, width - 1))
    )
    return {
        "annotation/{}.xml": _tag("product", header + product),
        "annotation/calibration/calibration-{}.xml": _tag(
            "calibration", header + _list("calibrationVector", calibration)
        ),
        "annotation/calibration/noise-{}.xml": _tag(
            "noise", header + noise + ("" if old_noise else _list("noiseAzimuthVector", swaths))
        ),
    }


def write_product(
    folder: Path, shape: tuple[int, int], rows: Rows, swaths: tuple[str, ...] = ("IW",), version: str = "003.71"
) -> Path:
    """VV and VH, uncompressed in strips of one row as the real ones are. Complex numbers make it an SLC."""
    dtype = rows(0, 0, 1).dtype
    kind = "SLC" if dtype.kind == "c" else "GRD"
    product, links = folder / f"{NAME.replace('GRDH', 'SLC_') if kind == 'SLC' else NAME}.SAFE", []
    (product / "annotation" / "calibration").mkdir(parents=True)
    (product / "measurement").mkdir()
    for swath, (number, polarisation) in itertools.product(swaths, enumerate(("VV", "VH"))):
        stem = f"s1a-{swath}-{kind}-{polarisation}-20240204t051122-20240204t051147-052410-065600-00{number + 1}".lower()
        header = _tags(missionId="S1A", productType=kind, polarisation=polarisation, mode="IW", swath=swath)
        for name, text in _documents(shape, _tag("adsHeader", header), float(version) < 2.9).items():
            (product / name.format(stem)).write_text(f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n')
        links.append(f"measurement/{stem}.tiff")
        bands = (rows(number, top, min(_BAND, shape[0] - top)) for top in range(0, shape[0], _BAND))
        described = {"description": f"Sentinel-1A IW {kind} HR L1", "metadata": None}
        strips = (row.tobytes() for band in bands for row in band)
        tifffile.imwrite(product / links[-1], strips, shape=shape, dtype=dtype, rowsperstrip=1, **described)
    files = "".join(f'<fileLocation href="./{link}"/>' for link in links)
    (product / "manifest.safe").write_text(f'<XFDU><software name="Sentinel-1 IPF" version="{version}"/>{files}</XFDU>')
    return product


def zipped(product: Path, compression: int = zipfile.ZIP_DEFLATED) -> Path:
    with zipfile.ZipFile(product.with_suffix(".zip"), "w", compression, compresslevel=1) as archive:
        for file in sorted(product.rglob("*")):
            archive.write(file, file.relative_to(product.parent))
    return product.with_suffix(".zip")


def small_product(folder: Path) -> Path:
    """product.zip, with the fields of the plugin's SAR sample under 4.4-look speckle and thermal noise."""
    from napari_denoise.gui.layers.files.samples import sar

    clean = np.asarray(sar()[0][0], float) ** 2
    y, x = np.indices(clean.shape) / np.reshape(clean.shape, (2, 1, 1))
    sigma0 = np.array([0.15 * (clean / np.median(clean)) ** 0.7, 0.04 * (clean / np.median(clean)) ** 0.5])
    power = sigma0 * gain(y, x) ** 2 + range_noise(y, x) * azimuth_noise(y, x)
    numbers = np.sqrt(power * np.random.default_rng(0).gamma(4.4, 1 / 4.4, power.shape)).round().clip(1, 65535)
    numbers = np.where((x < 0.03 + 0.03 * y) | (x > 0.94 + 0.03 * y), 0, numbers).astype(np.uint16)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        product = write_product(Path(scratch), clean.shape, lambda n, top, count: numbers[n, top : top + count])
        return zipped(product).rename(folder / "product.zip")


if __name__ == "__main__":
    if Path("product.zip").exists():
        raise SystemExit("product.zip exists already.")
    print(small_product(Path()))
