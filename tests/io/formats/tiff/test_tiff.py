import json

import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image
from rasterio.control import GroundControlPoint

import napari_denoise as nd
from files import UTM, pixels
from napari_denoise.io.formats.tiff import layout as tiff_layout
from napari_denoise.io.reading import open_image
from napari_denoise.io.storage import making, unpacking
from napari_denoise.io.storage.masks import UnderAlpha
from support import assert_same, command, scene

AWKWARD = 'VV <&"é> =1+1'
POINTS = [GroundControlPoint(r, c, 12 + c / 1e3, 45 - r / 1e3, 7.0) for r in (0, 299) for c in (0, 599)]


def geotiff(path, values, **profile):
    count, height, width = values.shape
    with rasterio.open(path, "w", "GTiff", width, height, count, dtype=values.dtype, **profile) as file:
        file.write(values)
        file.descriptions = [f"{AWKWARD} {band}" for band in range(count)]
        file.update_tags(MISSION=AWKWARD, AREA_OR_POINT="Point" if count > 1 else "Area")
        file.update_tags(1, STATISTICS_MEAN="1", POLARISATION="VV")
    return path


@pytest.mark.parametrize("compression", [None, "lzw", "zlib", "zstd", "packbits", "lzma", "lerc", "jpeg2000"])
@pytest.mark.parametrize("layout", [{"tile": (32, 48)}, {"rowsperstrip": 7}], ids=["tiles", "strips"])
def test_any_region_of_any_compression(compression, layout, tmp_path):
    values = scene((2, 70, 90)).astype(np.uint16)
    path = tmp_path / "Ünï code.TIF"
    tifffile.imwrite(
        path,
        values,
        compression=compression,
        bigtiff=True,
        byteorder="<" if compression in ("lerc", "jpeg2000") else ">",
        **layout,
    )
    data = nd.read(path).data
    assert_same(data[1, 20:69:3, 40:].compute(), values[1, 20:69:3, 40:])
    assert_same(data.compute(), values)


@pytest.mark.parametrize("staged", [False, True], ids=["in memory", "through zarr"])
@pytest.mark.parametrize("where", [UTM, {"crs": "EPSG:4326", "gcps": POINTS}], ids=["transform", "control points"])
@pytest.mark.parametrize("bands", [1, 3])
@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_geotiff_keeps_all_it_had(where, bands, staged, tmp_path, monkeypatch):
    if staged:
        monkeypatch.setattr(making, "_IN_MEMORY", 0)
        monkeypatch.setattr(unpacking, "_SMALL", 0)
        monkeypatch.setattr(unpacking, "_WIDEST_STRIP", 100)
    values = scene((bands, 300, 600)).astype(np.uint16)
    values[..., :41] = 0
    source = geotiff(tmp_path / "in.tif", values, nodata=0, compress="lzw", **where)
    nd.process("lee", source, tmp_path / "out.tif", looks=4, domain="amplitude", tile=200)
    with rasterio.open(source) as before, rasterio.open(tmp_path / "out.tif") as after:
        for name in ("crs", "transform", "nodata", "descriptions"):
            assert getattr(after, name) == getattr(before, name)
        assert [(p.row, p.col, p.x, p.y, p.z) for p in after.gcps[0]] == [
            (p.row, p.col, p.x, p.y, p.z) for p in before.gcps[0]
        ]
        assert after.gcps[1] == before.gcps[1]
        assert (after.tags()["MISSION"], after.tags(1)) == (AWKWARD, {"POLARISATION": "VV"})
        assert (after.profile["tiled"], after.profile["compress"], after.overviews(1)) == (True, "deflate", [2, 4])
        assert json.loads(after.tags()["NAPARI_DENOISE"])["parameters"]["looks"] == 4
        expected = nd.lee(values, looks=4, domain="amplitude", nodata=0)
        assert_same(after.read(masked=True).filled(np.nan), expected)
        halved = np.ma.masked_invalid(expected).reshape(bands, 150, 2, 300, 2).mean((2, 4)).filled(0)
        assert_same(after.read(out_shape=(bands, 150, 300)), halved)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.tif", "out.tif"]


def test_an_internal_mask_means_missing(tmp_path):
    values, valid = np.full((1, 40, 40), 100, np.uint8), np.tri(40, dtype=bool)
    values[0][~valid] = 7
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True),
        rasterio.open(geotiff(tmp_path / "in.tif", values, **UTM), "r+") as file,
    ):
        file.write_mask(valid)
    nd.process("gaussian", tmp_path / "in.tif", tmp_path / "out.tif")
    assert_same(tifffile.imread(tmp_path / "out.tif"), np.where(valid, 100, np.nan))


def test_a_hyperstack_keeps_axes_and_pixel_size(tmp_path):
    values = scene((2, 5, 3, 40, 48)).astype(np.uint16)
    described = {"axes": "TZCYX", "unit": "micron", "spacing": 0.75, "finterval": 3}
    tifffile.imwrite(tmp_path / "in.tif", values, imagej=True, resolution=(4, 4), metadata=described)
    assert command("gaussian", tmp_path / "in.tif", tmp_path / "out.ome.tif", "--volumetric").status == 0
    with tifffile.TiffFile(tmp_path / "out.ome.tif") as tiff:
        pixels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
        assert [pixels[key] for key in ("PhysicalSizeX", "PhysicalSizeZ", "PhysicalSizeZUnit", "TimeIncrement")] == [
            0.25,
            0.75,
            "µm",
            3,
        ]
        assert (tiff.series[0].axes, len(tiff.series[0].levels)) == ("TZCYX", 2)
        assert_same(tiff.asarray(), nd.gaussian(values, channel_axis=2, volumetric=True, spacing=(3, 1, 1)))


def test_depth_is_found_wherever_the_file_has_it(tmp_path):
    values = scene((6, 2, 20, 24))
    described = {"axes": "ZTYX", "PhysicalSizeX": 1, "Channel": {"Name": [AWKWARD]}}
    tifffile.imwrite(tmp_path / "in.ome.tif", values, metadata=described)
    nd.process("median", tmp_path / "in.ome.tif", tmp_path / "out.ome.tif", volumetric=True)
    assert_same(
        tifffile.imread(tmp_path / "out.ome.tif"), nd.median(values.swapaxes(0, 1), volumetric=True).swapaxes(0, 1)
    )
    assert nd.read(tmp_path / "out.ome.tif").metadata.channel_names == (AWKWARD,)


def test_palette_and_min_is_white_mean_what_they_show(tmp_path):
    numbers = np.array([[0, 1], [1, 255]], np.uint8)
    palette = np.random.default_rng(0).integers(0, 256, (3, 256))
    tifffile.imwrite(tmp_path / "palette.tif", numbers, colormap=(palette * 257).astype("u2"))
    assert_same(nd.read(tmp_path / "palette.tif").data, palette.T[numbers])
    command("adjacency-matrix", tmp_path / "palette.tif", tmp_path / "a.npz")
    assert np.load(tmp_path / "a.npz")["ids"].tolist() == [0, 1, 255]
    tifffile.imwrite(tmp_path / "white.tif", numbers, photometric="miniswhite")
    assert_same(nd.read(tmp_path / "white.tif").data, 255 - numbers)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_stack_of_four_is_not_taken_for_colour_with_alpha(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", scene((4, 20, 24)))
    nd.process("median", tmp_path / "in.tif", tmp_path / "out.tif")
    assert_same(tifffile.imread(tmp_path / "out.tif"), nd.median(scene((4, 20, 24))))


def test_several_series(tmp_path):
    for shape in [(20, 24)] * 3:
        tifffile.imwrite(tmp_path / "planes.tif", scene(shape), append=True)
    assert nd.read(tmp_path / "planes.tif").data.shape == (3, 20, 24)
    tifffile.imwrite(tmp_path / "planes.tif", scene((9, 9)), append=True)
    assert "holds 4 images" in command("median", tmp_path / "planes.tif", tmp_path / "out.tif").err
    assert nd.read(tmp_path / "planes.tif", series=3).data.shape == (9, 9)


def test_bigtiff_when_needed(tmp_path, monkeypatch):
    monkeypatch.setattr(tiff_layout, "_CLASSIC_LIMIT", 20_000)
    for shape, big in (((48, 60), False), ((100, 100), True)):
        nd.write(tmp_path / "out.tif", scene(shape), overwrite=True)
        with tifffile.TiffFile(tmp_path / "out.tif") as tiff:
            assert tiff.is_bigtiff == big
            assert_same(tiff.asarray(), scene(shape))


def test_the_images_of_an_ome_tiff_stay_apart(tmp_path):
    with tifffile.TiffWriter(tmp_path / "in.ome.tif") as tiff:
        for name, size in (("left", 0.1), ("right", 0.4)):
            tiff.write(scene(), metadata={"axes": "YX", "Name": name, "PhysicalSizeX": size})
    with pytest.warns(UserWarning, match=r"2 images \(0: left, 1: right\)"):
        assert nd.read(tmp_path / "in.ome.tif").data.shape == (48, 60)
    assert nd.read(tmp_path / "in.ome.tif", series="right").metadata.axis("x").step == 0.4


def parts_of_one_image(folder, second):
    """Two files, each with the XML of both."""
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1"><UUID FileName="{name}">urn:uuid:{z}</UUID></TiffData>'
        for z, name in enumerate(("z0.ome.tif", second))
    )
    size = 'DimensionOrder="XYZCT" Type="float" SizeX="60" SizeY="48" SizeZ="2" SizeC="1" SizeT="1"'
    for z in range(2):
        xml = f'<OME UUID="urn:uuid:{z}"><Image ID="0"><Pixels ID="0" {size}>{planes}</Pixels></Image></OME>'
        tifffile.imwrite(folder / f"z{z}.ome.tif", scene(seed=z), description=xml, metadata=None, ome=False)
    return folder / "z0.ome.tif"


def test_the_companions_of_an_ome_tiff(tmp_path):
    first = parts_of_one_image(tmp_path, "z1.ome.tif")
    for source in (first, tmp_path):
        assert_same(pixels(source), [scene(seed=0), scene(seed=1)])
    with pytest.raises(ValueError, match="must not be"):
        nd.process("median", first, tmp_path / "z1.ome.tif", overwrite=True)
    for name, cause in (("ftp://example.invalid/z1.tif", "only local files"), ("z2.tif", "planes are missing")):
        with pytest.raises(ValueError, match=cause):
            nd.read(parts_of_one_image(tmp_path, name))


@pytest.mark.parametrize("dialect", [{"description": "ImageJ=1.54f\n", "metadata": None}, {"ome": True}])
def test_a_measurement_under_an_inverting_table_keeps_its_numbers(dialect, tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", scene().astype("u2"), photometric="miniswhite", **dialect)
    assert nd.read(tmp_path / "in.tif").metadata.colour == "inverted"
    assert_same(pixels(tmp_path / "in.tif"), scene().astype("u2"))


def test_a_scanned_photograph_stays_a_picture_with_its_resolution(tmp_path):
    Image.fromarray(scene((20, 24, 3)).astype("u1")).save(tmp_path / "in.png", dpi=(300, 300))
    with Image.open(nd.process("median", tmp_path / "in.png", tmp_path / "out.tif", dtype="same").path) as result:
        assert (result.mode, round(result.info["dpi"][0])) == ("RGB", 300)


def test_overviews_at_odd_factors_are_no_further_images(tmp_path):
    with rasterio.open(geotiff(tmp_path / "in.tif", scene((1, 90, 90)), **UTM), "r+") as file:
        file.build_overviews([2, 3, 5])
    assert nd.read(tmp_path / "in.tif").series == ()


def test_wide_strips_are_unpacked_beneath_their_transparency(tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking, "_SMALL", 0)
    monkeypatch.setattr(unpacking, "_WIDEST_STRIP", 10)
    values = scene((20, 24, 4)).astype("u1")
    values[:5, :, 3] = 0
    tifffile.imwrite(tmp_path / "in.tif", values, compression="zlib")
    with unpacking.unpacked(UnderAlpha(open_image(tmp_path / "in.tif").array, 2), tmp_path) as array:
        (tmp_path / "in.tif").unlink()
        assert_same(array[...].data, values)
        assert array[...].mask.sum() == 5 * 24 * 3
