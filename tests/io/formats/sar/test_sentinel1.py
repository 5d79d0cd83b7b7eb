import csv
import json
import pickle
import re
import shutil
import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.transform import GCPTransformer
from scipy import ndimage

import napari_denoise as nd
import sentinel_product as made
from files import read_quietly
from napari_denoise.io.formats.sar.sentinel1 import border, container
from support import assert_same, command, data_path, scene

SHAPE = (70, 130)
Y, X = np.indices(SHAPE) / np.reshape(SHAPE, (2, 1, 1))
BORDER = X < 0.1 + 0.1 * Y
NUMBERS = np.where(BORDER, 0, scene((2, *SHAPE))).astype(np.uint16)
NUMBERS[:, 30, 70] = 0


def write(folder, numbers=NUMBERS, **options):
    return made.write_product(folder, SHAPE, lambda number, top, count: numbers[number, top : top + count], **options)


def expected(noise=0, factor=1):
    return np.where(BORDER, 0, (NUMBERS.astype(float) ** 2 - noise) / (factor * made.gain(Y, X)) ** 2)


def edit(product, pattern, change):
    file = next(product.glob(pattern))
    file.write_text(change(file.read_text()))
    return file


@pytest.fixture
def product(tmp_path):
    return write(tmp_path)


@pytest.mark.parametrize("form", ["folder", "manifest", zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_every_form_gives_the_numbers_and_the_backscatter(product, form):
    path = {"folder": product, "manifest": product / "manifest.safe"}.get(form) or made.zipped(product, form)
    image = nd.read(path)
    assert (image.metadata.channel_names, image.metadata.domain, image.data.dtype) == (("VV", "VH"), "amplitude", "u2")
    assert_array_equal(np.asarray(image.data), NUMBERS)
    for name, factor in (("sigma0", 1), ("beta0", 0.7), ("gamma0", 0.9)):
        image = pickle.loads(pickle.dumps(nd.read(path, backscatter=name)))
        assert image.metadata.domain == "intensity"
        assert_allclose(np.asarray(image.data), expected(factor=factor), rtol=1e-5)


@pytest.mark.parametrize("version", ["002.72", "003.71"])
def test_thermal_noise_in_old_and_new_tables(tmp_path, version):
    noise = made.range_noise(Y, X) * (made.azimuth_noise(Y, X) if version > "002.9" else 1)
    data = nd.read(write(tmp_path, version=version), backscatter="sigma0", thermal_noise="remove").data
    assert_allclose(np.asarray(data), expected(noise), rtol=1e-4, atol=1e-8)
    assert_allclose(np.asarray(data.rechunk(1)[1, 30, 70]), expected(noise)[1, 30, 70], rtol=1e-4)
    assert expected(noise)[1, 30, 70] < 0


def test_doubtful_noise_tables_are_told(tmp_path):
    product = write(tmp_path, version="002.43")
    zeros = lambda found: found[1] + " 0" * len(found[2].split())  # noqa: E731
    edit(product, "*/*/noise*-vh-*", lambda text: re.sub(r"(<noiseLut[^>]*>)([^<]*)", zeros, text))
    first, second = read_quietly(product, backscatter="sigma0", thermal_noise="remove").notes
    assert "2.43 may be on another scale" in first
    assert "VH is all 0" in second


def test_noise_that_the_processor_removed_is_not_removed_again(product):
    flag = "<processingInformation><thermalNoiseCorrectionPerformed>true</thermalNoiseCorrectionPerformed>"
    for pattern in ("annotation/*-vv-*", "annotation/*-vh-*"):
        edit(product, pattern, lambda text: text.replace("</imageAnn", f"{flag}</processingInformation></imageAnn"))
    image = read_quietly(product, backscatter="sigma0", thermal_noise="remove")
    assert_allclose(np.asarray(image.data), expected(), rtol=1e-5)
    assert "not removed again" in image.notes[0]
    assert nd.read(product, backscatter="sigma0").metadata.tags["THERMAL_NOISE"] == "removed"


@pytest.mark.parametrize("first_line", [0, -35])
def test_a_burst_takes_the_noise_of_its_own_time_and_its_gaps_stay_0(tmp_path, first_line):
    values = np.where(BORDER, 0, NUMBERS + 1).astype(np.complex64)
    product = write(tmp_path, values, swaths=("IW1",))
    times = [f"<azimuthTime>2021-04-01T05:26:0{second}.5</azimuthTime>" for second in (0, 3, 6)]
    bursts = "".join(f"<burst>{time}</burst>" for time in times[:2])
    timing = f"<swathTiming><linesPerBurst>35</linesPerBurst><burstList>{bursts}</burstList></swathTiming>"
    vectors = "".join(
        f"<noiseVector>{time}<line>{first_line + 35 * n}</line><pixel>0 129</pixel>"
        f"<noiseLut>{n + 1}00 {n + 1}00</noiseLut></noiseVector>"
        for n, time in enumerate(times)
    )
    edit(product, "annotation/*-vv-*", lambda text: text.replace("</product>", f"{timing}</product>"))
    edit(product, "*/*/noise-*-vv-*", lambda _: f"<noise><noiseVectorList>{vectors}</noiseVectorList></noise>")
    data = read_quietly(product, backscatter="sigma0", thermal_noise="remove").data
    power = np.where(BORDER, 0, values[0].real ** 2 - np.repeat([100, 200], 35)[:, None])
    assert_allclose(np.asarray(data[0]), power / made.gain(Y, X) ** 2, rtol=1e-5)


def test_the_swaths_of_an_slc_are_series(tmp_path):
    values = (NUMBERS * np.exp(1j * np.arange(SHAPE[1]))).astype(np.complex64)
    path = made.zipped(write(tmp_path, values, swaths=("IW1", "IW2")))
    with pytest.warns(UserWarning, match="2 images"):
        assert nd.read(path).series == ("IW1", "IW2")
    assert_array_equal(np.asarray(nd.read(path, series="IW2").data), values)
    assert_allclose(np.asarray(nd.read(path, series=1, backscatter="sigma0").data), expected(), rtol=1e-5)


def test_one_command_from_a_zip_to_decibels_in_their_place(product, tmp_path):
    flags = ["--backscatter", "sigma0", "--thermal-noise", "remove", "--output-domain", "db"]
    assert command("refined-lee", made.zipped(product), tmp_path / "out.tif", *flags).status == 0
    linear = np.ma.array(expected(made.range_noise(Y, X) * made.azimuth_noise(Y, X)), mask=[BORDER] * 2)
    linear = nd.refined_lee(linear, channel_axis=0, domain="intensity")
    with rasterio.open(tmp_path / "out.tif") as file:
        values, (points, crs) = file.read(masked=True), file.gcps
        assert (file.descriptions, file.units) == (("Sigma0_VV_db", "Sigma0_VH_db"), ("dB", "dB"))
        assert (file.tags()["THERMAL_NOISE"], crs.to_epsg()) == ("removed", 4326)
    assert_array_equal(values.mask, [BORDER] * 2)
    assert np.isclose(values[linear > 0], 10 * np.log10(linear[linear > 0]), atol=0.01).mean() > 0.999
    assert values.min() > -70
    assert_allclose(GCPTransformer(points).xy(35, 65, offset="ul"), made.place(0.5, 0.5), atol=1e-6)
    assert nd.read(tmp_path / "out.tif").metadata.domain == "db"


@pytest.mark.parametrize("source", ["product", "image"])
def test_the_border_enters_no_window_and_stays_0(product, tmp_path, source):
    path, bands = (product, [0, 1]) if source == "product" else (next(product.glob("measurement/*-vv-*")), [0])
    nd.process("boxcar", path, tmp_path / "out.tif")
    result = nd.read(tmp_path / "out.tif")
    means = [nd.boxcar(np.ma.array(NUMBERS[band], mask=BORDER), domain="amplitude") for band in bands]
    assert_same(result.data, np.nan_to_num(means).squeeze())
    assert (result.metadata.nodata, np.asarray(result.data)[..., 30, 70].min() > 0) == (0, True)


@settings(max_examples=40)
@given(seed=st.integers(0, 1000), share=st.sampled_from([0.02, 0.45, 0.6, 0.9]))
def test_only_zeros_that_a_path_joins_to_the_edge_are_border(seed, share):
    random = np.random.default_rng(seed)
    values = (random.random((37, 45)) > share).astype(np.uint16)
    joined = ndimage.binary_fill_holes(values) == 0
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(border, "_CELL", 6)
        array = border.WithoutBorder(values)
        for y, x in (*random.integers(0, 30, (4, 2)), (0, 0)):
            assert_array_equal(np.ma.getmaskarray(array[y : 50 - y // 2, x:]), joined[y : 50 - y // 2, x:])


DAMAGE = {
    "cut": lambda text: text[: len(text) // 2],
    "empty": lambda text: "",
    "another polarisation": lambda text: text.replace(">VH<", ">HH<"),
    "a list too short": lambda text: text.replace('List count="', 'List count="1', 1),
    "an entity": lambda text: text.replace("?>", '?><!DOCTYPE a [<!ENTITY e "VH">]>').replace(">VH<", ">&e;<"),
    "missing": None,
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("pattern", ["annotation/*-vh-*", "*/*/calibration-*-vh-*", "*/*/noise-*-vh-*"])
def test_a_bad_annotation_file_is_named(product, pattern, damage):
    file = edit(product, pattern, DAMAGE[damage] or str)
    if damage == "missing":
        file.unlink()
    for path in (product, made.zipped(product)):
        with pytest.raises(ValueError, match=f"/{re.escape(file.name)}: "):
            nd.read(path, backscatter="sigma0", thermal_noise="remove")
        if "calibration" in file.parts:
            assert nd.read(path).data.shape == NUMBERS.shape


@pytest.mark.parametrize("form", [None, zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_an_image_unlike_its_annotation_or_cut_short(product, form):
    file = next(product.glob("measurement/*-vh-*"))
    file.write_bytes(file.read_bytes()[:-500])
    with pytest.raises(ValueError, match=f"{file.name}.*truncated"):
        nd.read(product if form is None else made.zipped(product, form))
    tifffile.imwrite(file, NUMBERS[0, 1:])
    with pytest.raises(ValueError, match=rf"69 × 130.*{file.stem}\.xml says 70 × 130"):
        nd.read(product if form is None else made.zipped(product, form))


@pytest.mark.parametrize("form", [None, zipfile.ZIP_DEFLATED])
def test_an_xml_beyond_the_limit_is_refused_by_that_limit(product, form, monkeypatch):
    file = edit(product, "annotation/*-vv-*", lambda text: text.ljust(100_000))
    size, path = file.stat().st_size, product if form is None else made.zipped(product, form)
    monkeypatch.setattr(container, "_LARGEST_XML", size)
    assert nd.read(path).data.shape == NUMBERS.shape
    monkeypatch.setattr(container, "_LARGEST_XML", size - 1)
    with pytest.raises(ValueError, match=rf"{file.name}: it is larger than {size - 1:,} bytes"):
        nd.read(path)


@pytest.mark.parametrize("form", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_a_flipped_bit_in_a_zip_is_noticed(tmp_path, form):
    numbers = np.tile(NUMBERS, (1, 9, 9)) + np.arange(1170, dtype="u2")
    path = made.zipped(
        made.write_product(tmp_path, numbers.shape[1:], lambda n, top, count: numbers[n, top : top + count]), form
    )
    with zipfile.ZipFile(path) as archive:
        member = next(each for each in archive.infolist() if each.filename.endswith(".tiff"))
    content = bytearray(path.read_bytes())
    content[member.header_offset + member.compress_size - 100] ^= 1
    path.write_bytes(content)
    with pytest.raises(ValueError, match=r"\.tiff: "):
        nd.read(path).data.compute()


def test_bad_requests_and_bad_products(product, tmp_path):
    with pytest.raises(ValueError, match="needs backscatter"):
        nd.read(product, thermal_noise="remove")
    with pytest.raises(ValueError, match="one of 'sigma0'"):
        nd.read(product, backscatter="sigma")
    with pytest.raises(ValueError, match="whole Sentinel-1 product"):
        nd.read(next(product.glob("measurement/*")), backscatter="sigma0")
    with pytest.raises(ValueError, match="must not"):
        nd.process("boxcar", product / "manifest.safe", next(product.glob("measurement/*")), overwrite=True)
    archive = made.zipped(product)
    archive.write_bytes(archive.read_bytes()[:9000])
    with pytest.raises(ValueError, match="cut off"):
        nd.read(archive)
    edit(product, "manifest.safe", lambda text: text.replace("./measurement", "../other", 1))
    with pytest.raises(ValueError, match=r"manifest\.safe: .*outside the product"):
        nd.read(product)


def test_a_recipe_calibrates_a_folder_of_products(tmp_path):
    made.zipped(product := write(tmp_path / "in"))
    with zipfile.ZipFile(tmp_path / "in" / "notes.zip", "w") as archive:
        archive.writestr("notes.txt", "no product")
    recipe = [{"operation": "boxcar", "parameters": {"size": 1}, "reading": {"backscatter": "gamma0"}}]
    nd.write_recipe(tmp_path / "recipe.json", recipe)
    assert json.loads((tmp_path / "recipe.json").read_text())["steps"] == recipe
    outcomes = nd.run_recipe(tmp_path / "recipe.json", product.parent, tmp_path / "out")
    assert [outcome.status for outcome in outcomes] == ["done", "done"]
    assert_same(nd.read(outcomes[0].outputs[0]).data, expected(factor=0.9))


def noise_removed_in_burst(path, row):
    """xarray-sentinel interpolates by the vectors' lines, which in this SLC are a burst early. ESA goes by time."""
    with zipfile.ZipFile(path) as archive:
        root = ElementTree.fromstring(archive.read(next(n for n in archive.namelist() if "noise-s1b-iw1-slc-vv" in n)))

    def at(place, vector, places, values):
        return np.interp(place, *(np.array(vector.findtext(name).split(), float) for name in (places, values)))

    line, power = int(row["row"]), float(row["dn"]) ** 2
    noise = at(int(row["column"]), root.find("noiseRangeVectorList")[line // 1501], "pixel", "noiseRangeLut")
    noise *= at(line, root.find("noiseAzimuthVectorList")[0], "line", "noiseAzimuthLut")
    return float(row["sigma0"]) * (power - noise) / power


def test_real_tables_agree_with_xarray_sentinel(tmp_path):
    folder = data_path("sar_products")
    (stub,) = folder.glob("sentinel1/*_5371.SAFE")
    product = shutil.copytree(stub, tmp_path / stub.name, copy_function=shutil.copyfile)
    tile, shape = tifffile.TIFF.COMPRESSORS[8](np.full((512, 512), 100, "<u2")), (16705, 26102)
    tiles = (tile for _ in range(33 * 51))
    tifffile.imwrite(next(product.glob("*/*.tiff")), tiles, shape=shape, dtype="<u2", tile=(512, 512), compression=8)
    rows = list(csv.DictReader((folder / "expected/s1_calibration.csv").read_text().splitlines()))
    for path, name in ((product, "5371"), (next(folder.glob("sentinel1/*_EFA4.zip")), "EFA4")):
        for column in ("sigma0", "beta0", "gamma0", "sigma0_noise_removed"):
            noise = "remove" if "removed" in column else "keep"
            data = read_quietly(path, backscatter=column.split("_")[0], thermal_noise=noise).data
            for row in (row for row in rows if row["product"] == name):
                if (name, noise) == ("EFA4", "remove"):
                    row = row | {column: noise_removed_in_burst(path, row)}
                value = (data if data.ndim == 2 else data[0])[int(row["row"]), int(row["column"])]
                assert float(value) == pytest.approx(float(row[column]), rel=2e-4)


def test_tables_that_are_whole_but_incomplete(product):
    def without(tag):
        return lambda text: re.sub(rf"<{tag}\b.*</{tag}>", "", text)

    grid = edit(product, "annotation/*-vv-*", without("geolocationGrid"))
    noise = edit(product, "*/*/noise-*-vh-*", without("noiseAzimuthVectorList"))
    image = read_quietly(product, backscatter="sigma0", thermal_noise="remove")
    assert ([note.split()[0] for note in image.notes], len(image.metadata.geo.gcps)) == ([grid.name, noise.name], 210)
    noise = edit(
        product, "*/*/noise-*-vv-*", lambda text: text.replace("<firstRangeSample>65", "<firstRangeSample>650")
    )
    with pytest.raises(ValueError, match=f"{noise.name}: .*outside the image"):
        nd.read(product, backscatter="sigma0", thermal_noise="remove")
