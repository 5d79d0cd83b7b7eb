import numpy as np
import pytest
from pyproj import Transformer
from rasterio.control import GroundControlPoint
from rasterio.transform import GCPTransformer

import napari_denoise as nd
import sentinel_product as made
from sar_files import dated_files, hilly_points
from support import assert_same, command, data_path, scene

WINDOW, PART = ((7, 30), (11, 52)), np.s_[..., 7:30, 11:52]


def pixels_of(geo, longitudes, latitudes):
    if geo.gcps:
        longitudes = geo.gcps[0][2] + (np.subtract(longitudes, geo.gcps[0][2]) + 180) % 360 - 180
        points = [
            GroundControlPoint(r, c, geo.gcps[0][2] + (x - geo.gcps[0][2] + 180) % 360 - 180, y)
            for r, c, x, y, _ in geo.gcps
        ]
        with GCPTransformer(points, tps=True) as spline:
            return np.array(spline.rowcol(longitudes, latitudes, op=np.positive))
    x, y = np.array(Transformer.from_crs(4326, geo.crs, always_xy=True).transform(longitudes, latitudes))
    a, _, c, _, e, f = geo.transform
    return np.array([(y - f) / e, (x - c) / a])


@pytest.mark.parametrize("extension", ["tif", "ome.tif", "ome.zarr", "nii.gz", "nrrd", "mrc", "npy"])
def test_a_window_has_the_pixels_and_the_place_that_they_have_in_the_whole(extension, tmp_path):
    like = nd.Metadata(tuple(nd.Axis(name, step, "mm") for name, step in zip("zyx", (3, 0.5, 0.25), strict=True)))
    path = nd.write(tmp_path / f"volume.{extension}", scene((3, 48, 60)), like=like).path
    whole, part = nd.read(path), nd.read(path, window=WINDOW)
    assert_same(part.data, whole.data[PART])
    for name, (start, _) in zip("yx", WINDOW, strict=True):
        axis = whole.metadata.axis(name)
        assert part.metadata.axis(name).origin == pytest.approx(axis.origin + start * (axis.step or 0))
    if whole.metadata.affine:
        nd.write(tmp_path / f"part.{extension}", part)
        written = np.array(nd.read(tmp_path / f"part.{extension}").metadata.affine)
        np.testing.assert_allclose(written @ (0, 0, 1, 1), np.array(whole.metadata.affine) @ (11, 7, 1, 1), atol=1e-4)


@pytest.mark.parametrize(
    "name", ["sar/s1_grd_amplitude_gcps.tif", "sar_products/snap/slc.dim", "sar_products/polsarpro/C3"]
)
def test_a_window_of_a_real_product(name):
    whole, part = nd.read(data_path(name)), nd.read(data_path(name), window=WINDOW)
    np.testing.assert_array_equal(part.to_xarray(), whole.to_xarray()[PART])
    assert part.metadata.channel_names == whole.metadata.channel_names


def test_a_part_of_a_product_keeps_its_calibration_its_border_and_its_inner_zeros(tmp_path):
    numbers = np.where(np.arange(130) < 15, 0, scene((2, 70, 130))).astype("u2")
    numbers[:, 7:9, 40:42] = 0  # These touch the edge of the window, and not that of the scene.
    product = made.write_product(tmp_path, (70, 130), lambda n, top, count: numbers[n, top : top + count])
    whole, part = (nd.read(product, backscatter="gamma0", thermal_noise="remove", window=w) for w in (None, WINDOW))
    np.testing.assert_array_equal(part.to_xarray(), whole.to_xarray()[PART])
    assert np.isnan(part.to_xarray()).sum() == 2 * 23 * 4
    np.testing.assert_array_equal(
        np.subtract(whole.metadata.geo.gcps, part.metadata.geo.gcps), [(7, 11, 0, 0, 0)] * 210
    )


PLACES = {
    "UTM": (nd.Georeference("EPSG:32633", (10, 0, 498_500, 0, -10, 4_651_000)), (15, 42)),
    "degrees": (nd.Georeference("EPSG:4326", (1e-4, 0, -3.015, 0, -1e-4, -20.99)), (-3, -21)),
    "hills": (hilly_points((260, 300)), (15, 42)),
    "antimeridian": (hilly_points((260, 300), middle=(180, -17)), (180, -17)),
}


@pytest.mark.parametrize("name", PLACES)
def test_bounds_take_just_the_pixels_that_cover_them(name, tmp_path):
    geo, (longitude, latitude) = PLACES[name]
    nd.write(tmp_path / "scene.tif", values := scene((260, 300)), like=nd.Metadata.plain(2, geo=geo))
    longitudes, latitudes = np.add(
        np.mgrid[-0.004:0.006:21j, -0.005:0.003:21j].reshape(2, -1), [[longitude], [latitude]]
    )
    box = longitudes[0], latitudes[0], (longitudes[-1] + 180) % 360 - 180, latitudes[-1]
    part = nd.read(tmp_path / "scene.tif", bounds=box)
    in_whole, in_part = (pixels_of(each, longitudes, latitudes) for each in (geo, part.metadata.geo))
    top, left = np.round(in_whole - in_part)[:, 0].astype(int)
    np.testing.assert_allclose(in_whole - in_part, np.broadcast_to([[top], [left]], in_whole.shape), atol=1e-3)
    assert_same(part.data, values[top : top + part.data.shape[0], left : left + part.data.shape[1]])
    margins = np.array([in_part.min(1), part.data.shape - in_part.max(1)])
    assert ((margins > -0.02) & (margins < 1.1)).all()
    assert not part.notes


def test_an_area_that_overlaps_is_cut_and_one_outside_is_refused_with_the_bounds_of_the_scene(tmp_path):
    path = nd.write(tmp_path / "scene.tif", scene((200, 300)), like=nd.Metadata.plain(2, geo=PLACES["degrees"][0])).path
    for area, shape in (({"bounds": (-180, -90, 180, 90)}, (200, 300)), ({"window": ((150, 999), (0, 10))}, (50, 10))):
        with pytest.warns(UserWarning, match="reaches beyond the image"):
            assert nd.read(path, **area).data.shape == shape
    for box in ((-21.001, -3.001, -21, -3), (-2.984, -21, -2.9, -20.9), (100, 60, 120, 70)):
        with pytest.raises(ValueError, match=r"west -3\.0150, south -21\.0100, east -2\.9850, north -20\.9900"):
            nd.read(path, bounds=box)
    with pytest.raises(ValueError, match="rows 0 to 200 and columns 0 to 300"):
        nd.read(path, window=((200, 210), (0, 10)))


@pytest.mark.parametrize(
    ("area", "cause"),
    [
        ({"window": ((5, 5), (0, 9))}, "holds no pixel"),
        ({"window": ((-5, 5), (0, 9))}, "from 0 up"),
        ({"window": (1, 2, 3)}, "3 numbers"),
        ({"bounds": (500_000, 4e6, 510_000, 5e6)}, "no longitudes"),
        ({"window": ((0, 5), (0, None))}, "each must be a number"),
        ({"bounds": (15, 41, 14, 42)}, "west must be less"),
        ({"bounds": (14, 42, 15, 41)}, "south must be less"),
        ({"bounds": (14, 41, 15, 42)}, "does not say where"),
        ({"bounds": (14, 41, 15, 42), "window": WINDOW}, "not both"),
    ],
)
def test_a_bad_area_is_named(area, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        nd.read(nd.write(tmp_path / "plain.tif", scene()).path, **area)


def test_dates_that_only_overlap_make_a_stack_within_bounds(tmp_path):
    first, second = dated_files(tmp_path, dates := scene((2, 200, 300)))
    nd.write(
        second,
        nd.read(nd.write(tmp_path / "copy.tif", nd.read(second)).path, window=((9, 190), (30, 300))),
        overwrite=True,
    )
    box = (15.01, 41.99, 15.02, 41.995)
    alone, stack = nd.read(first, bounds=box), nd.read([first, second], bounds=box)
    top, left = (
        round((4_650_000 - stack.metadata.geo.transform[5]) / 10),
        round((stack.metadata.geo.transform[2] - 500_000) / 10),
    )
    assert_same(stack.data, dates[:, top : top + alone.data.shape[0], left : left + alone.data.shape[1]])


@pytest.mark.parametrize("words", [["7,30,11,52"], ["7", "30", "11", "52"], ["((7, 30), (11, 52))"]])
def test_a_command_cuts_the_labels_with_the_image(words, tmp_path):
    (image,) = dated_files(tmp_path, values := scene((1, 48, 60)))
    command("threshold", image, tmp_path / "whole.tif", "--level=100")
    command("threshold", image, tmp_path / "cut.tif", "--level=100", "--window", *words)
    for name in ("whole", "cut"):
        said = command(
            "region-table", tmp_path / f"{name}.tif", tmp_path / f"{name}.csv", "--window", *words, "--image", image
        )
        assert said.status == 0, said.err
        assert (
            (tmp_path / f"{name}.csv")
            .read_text("utf-8-sig")
            .splitlines()[1]
            .startswith(f"1,{(values[PART] > 100).sum()},")
        )
