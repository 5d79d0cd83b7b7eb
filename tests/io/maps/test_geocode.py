import pickle
import shutil
import subprocess

import numpy as np
import pytest
import rasterio
from pyproj import Transformer

import napari_denoise as nd
from napari_denoise.io.maps import warping
from sar_files import hilly_points, single_look, snap_tiff
from support import assert_same, command, data_path, scene

pytestmark = pytest.mark.filterwarnings("ignore:geocode. no terrain")
SHAPE = (150, 190)
HILLS = hilly_points(SHAPE, relief=1)
CENTRES = np.indices(SHAPE, np.float32) + np.float32(0.5)


@pytest.fixture
def raster(tmp_path):
    def make(values, geo=HILLS, channel_axis=None, name="scene.tif", **fields):
        like = nd.Metadata.plain(np.ndim(values), channel_axis, geo=geo, **fields)
        return nd.read(nd.write(tmp_path / name, values, like=like).path)

    return make


def is_inner(positions):
    return ((positions > 2) & (positions < np.reshape(SHAPE, (2, 1, 1)) - 2)).all(0)


@pytest.mark.skipif(not shutil.which("gdalwarp"), reason="needs GDAL's programs")
@pytest.mark.parametrize("crs", [None, "EPSG:4326", "EPSG:3035"])
def test_each_pixel_lies_where_gdalwarp_puts_it(crs, raster, tmp_path):
    raster(CENTRES, channel_axis=0)
    assert command("geocode", tmp_path / "scene.tif", tmp_path / "ours.tif", *[f"--crs={crs}"] * bool(crs)).status == 0
    with rasterio.open(tmp_path / "ours.tif") as file:
        ours, grid = file.read(), ["-t_srs", file.crs.to_string(), "-te", *file.bounds, "-ts", file.width, file.height]
        assert file.transform.is_rectilinear and file.transform.a == -file.transform.e
    exact = ["-tps", "-et", 0, "-r", "bilinear", "-wo", "XSCALE=1", "-wo", "YSCALE=1", "-dstnodata", "nan"]
    subprocess.run(
        list(map(str, ["gdalwarp", *exact, *grid, tmp_path / "scene.tif", tmp_path / "gdal.tif"])), check=True
    )
    with rasterio.open(tmp_path / "gdal.tif") as file:
        theirs = file.read()
    assert np.abs(ours - theirs)[:, is_inner(theirs)].max() < 0.5
    assert np.mean(np.isnan(ours) != np.isnan(theirs)) < 0.005


@pytest.mark.parametrize(
    ("middle", "code"),
    [((15, 42), 32633), ((-70.5, -33), 32719), ((179.999, 66), 32660), ((40, 89.999), 5041), ((0, -85), 5042)],
)
def test_the_usual_map_and_the_true_place_anywhere(middle, code, raster):
    with pytest.warns(UserWarning, match="no terrain"):
        on_map = nd.geocode(raster(CENTRES, hilly_points(SHAPE, middle=middle, relief=0), 0, domain="intensity"))
    (size, _, west, _, _, north), found = on_map.metadata.geo.transform, on_map.data.compute()
    assert rasterio.CRS.from_wkt(on_map.metadata.geo.crs).to_epsg() == code
    assert west / size == pytest.approx(round(west / size), abs=1e-6)
    rows, columns = np.indices(found.shape[1:]) + 0.5
    local = Transformer.from_crs(code, f"+proj=aeqd +lon_0={middle[0]} +lat_0={middle[1]}", always_xy=True)
    x, y = local.transform(west + size * columns, north - size * rows)
    turned = (x + 1j * y) / np.exp(0.2j) / 10
    expected = np.array([SHAPE[0] / 2 - turned.imag, SHAPE[1] / 2 + turned.real])
    assert np.abs(found - expected)[:, is_inner(expected)].max() < 0.25
    assert np.isfinite(found[0]).sum() * size**2 == pytest.approx(np.prod(SHAPE) * 100, rel=0.02)


@pytest.mark.parametrize("pixel_size", [4, None, 37, 200])
@pytest.mark.parametrize(("domain", "stored"), [("amplitude", np.sqrt), ("db", lambda x: 10 * np.log10(x))])
def test_it_is_intensity_that_is_resampled(domain, stored, pixel_size, raster):
    intensity = np.abs(single_look(SHAPE)) ** 2
    expected = nd.geocode(
        raster(intensity, name="linear.tif", domain="intensity"), pixel_size=pixel_size
    ).data.compute()
    on_map = nd.geocode(raster(stored(intensity), domain=domain), pixel_size=pixel_size)
    assert on_map.metadata.domain == domain
    assert_same(on_map.data, stored(expected))
    assert np.nanmean(expected) == pytest.approx(intensity.mean(), rel=0.02)
    assert np.nanstd(expected) < intensity.std() * min(1, 12 / (pixel_size or 10))


def test_decibels_that_the_file_does_not_declare_are_found():
    spain = nd.read(data_path("sar/s1_grd_spain_vv_vh_db.tif"))
    with pytest.warns(UserWarning, match="taken for db"):
        on_map = nd.geocode(spain, pixel_size=30)
    means = [np.nanmean(10 ** (each.data.compute() / 10), (1, 2)) for each in (on_map, spain)]
    np.testing.assert_allclose(*means, rtol=0.02)


@pytest.mark.parametrize("pixel_size", [None, 30])
def test_missing_pixels_stay_missing_in_their_own_band_and_enter_nothing(pixel_size, raster):
    values = np.full((2, *SHAPE), 5, np.float32)
    values[0, 40:100, 50:110] = -9999
    on_map = nd.geocode(raster(values, channel_axis=0, nodata=-9999), pixel_size=pixel_size).data.compute()
    np.testing.assert_allclose(on_map[~np.isnan(on_map)], 5, rtol=1e-6)
    assert np.diff(np.isfinite(on_map).sum((1, 2))) * (pixel_size or 10) ** 2 == pytest.approx(600**2, rel=0.06)


@pytest.mark.parametrize(("dtype", "labels"), [("u1", [0, 3, 200]), ("i2", [-1, 0, 1]), ("i8", [0, 2**60 + 1, 7])])
@pytest.mark.parametrize("declared", [True, False])
def test_labels_take_the_nearest(dtype, labels, declared, raster):
    values = np.array(labels, dtype)[(np.indices(SHAPE) // 19).sum(0) % 3]
    on_map = nd.geocode(raster(values, is_labels=declared))
    assert (on_map.data.dtype, on_map.metadata.is_labels) == (dtype, True)
    assert set(np.unique(on_map.data.compute()).tolist()) == set(labels)
    assert any("taken for classes" in note for note in on_map.notes) != declared
    assert nd.geocode(raster(values, name="other.tif"), labels=False).data.dtype.kind == "f"


def test_each_band_of_a_product_is_resampled_as_its_kind(tmp_path, raster):
    mask, angle = np.float32((np.indices(SHAPE) // 9).sum(0) % 2 * 3 + 1), 30 + CENTRES[1] / 20
    product = nd.read(snap_tiff(tmp_path, [scene(SHAPE), angle, mask], {"VV": "amplitude", "angle": "deg", "mask": ""}))
    fields = {name: getattr(product.metadata, name) for name in ("channel_names", "bands", "domain")}
    on_map = nd.geocode(raster(product.data, channel_axis=0, name="placed.tif", **fields))
    assert on_map.metadata.channel_names == ("VV", "angle", "mask")
    assert set(np.unique(np.nan_to_num(on_map.data[2].compute()))) == {0, 1, 4}
    assert_same(on_map.data[1], nd.geocode(raster(angle, name="angle.tif"), domain="intensity").data, 1e-6)


def test_any_region_in_any_process_has_the_same_pixels_and_reads_only_its_own(raster, monkeypatch):
    source = raster(scene(SHAPE), domain="intensity")
    whole = nd.geocode(source).data.compute()
    assert_same(pickle.loads(pickle.dumps(nd.geocode(source)))._image.array[31:77, 50:61], whole[31:77, 50:61], 0)
    monkeypatch.setattr(warping, "_BLOCK", 32)
    read, base = [], type(source._image.array)
    own = base._read
    monkeypatch.setattr(base, "_read", lambda self, region: read.append(own(self, region)) or read[-1])
    lazy = nd.geocode(source, nodata=-1)._image.array
    assert not read
    assert np.isfinite(lazy[64:96, 64:96]).all()
    assert 0 < sum(each.size for each in read) < 100**2


def test_what_could_be_read_in_two_ways_is_told(raster):
    smooth = -15 + CENTRES[0] / 30
    assert any("if they are SAR in decibels" in note for note in nd.geocode(raster(smooth)).notes)
    bordered = raster(np.where(CENTRES[1] < 20, 0, scene(SHAPE)), name="bordered.tif", domain="intensity")
    assert any("zeros at the border" in note for note in nd.geocode(bordered).notes)
    assert np.nanmin(nd.geocode(bordered, nodata=0).data.compute()) > 20


@pytest.mark.parametrize("nodata", [-9999, np.nan])
def test_a_nodata_value_that_classes_cannot_hold_marks_nothing(nodata, raster):
    assert np.unique(nd.geocode(raster(np.full(SHAPE, 3, "u1")), nodata=nodata).data.compute()).tolist() == [0, 3]


def test_a_north_up_map_stays_as_it_is(raster):
    geo = nd.Georeference("EPSG:32632", (30, 0, 800_007, 0, -30, 4_650_011))
    source = raster(scene(SHAPE), geo, domain="intensity")
    assert nd.geocode(source).metadata.geo == source.metadata.geo
    assert_same(nd.geocode(source).data, source.data, 1e-6)


def test_a_lazy_result_and_a_data_array_bring_their_place(raster, tmp_path):
    source = raster(scene(SHAPE), domain="intensity")
    command("lee", tmp_path / "scene.tif", tmp_path / "command.tif", "--output-domain=db", "--geocode")
    on_map, written = nd.geocode(nd.lee(source, output_domain="db")), nd.read(tmp_path / "command.tif")
    assert_same(on_map.data, written.data)
    assert on_map.metadata.provenance == written.metadata.provenance
    assert written.metadata.provenance["previous"]["operation"] == "lee"
    assert_same(nd.geocode(source.to_xarray()), nd.geocode(source).to_xarray())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"crs": "UTM"}, "crs must be"),
        ({"crs": "/etc/hostname"}, "crs must be"),
        ({"pixel_size": 0}, "pixel_size must be"),
        ({"pixel_size": 1e-4}, r"from 0.2 to 5,00. .*\(metre\)"),
        ({"crs": 4326, "pixel_size": 10}, r"\(degree\)"),
        ({"crs": "+proj=ortho +lon_0=-165 +lat_0=-42"}, "lies outside"),
    ],
)
def test_bad_arguments_are_named(arguments, cause, raster):
    with pytest.raises(ValueError, match=cause):
        nd.geocode(raster(scene(SHAPE)), **arguments)


def test_an_image_without_a_place_and_a_map_that_would_tear_it_are_refused(raster):
    with pytest.raises(ValueError, match="says where on the Earth"):
        nd.geocode(scene())
    with pytest.raises(ValueError, match="across the edge"):
        nd.geocode(raster(scene(SHAPE), hilly_points(SHAPE, middle=(180, 10))), "EPSG:3857")
