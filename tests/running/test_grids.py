"""Inputs that are used together are put on one grid exactly, or refused."""

import nibabel
import numpy as np
import pytest
import xarray as xr

import napari_denoise as nd
from support import command, scene

LABELS = np.zeros((20, 30), "u2")
LABELS[2:8, 3:9] = 1
IMAGE = np.float32(100 * LABELS + 5)
NORTH_UP = (10, 0, 500_000, 0, -10, 4_000_000)


@pytest.fixture
def on_map(tmp_path):
    def write(name, values, transform=NORTH_UP, crs="EPSG:32633"):
        like = nd.Metadata.plain(2, geo=nd.Georeference(crs, transform))
        return nd.read(nd.write(tmp_path / f"{name}.tif", values, like=like).path)

    return write


@pytest.mark.parametrize("shift", [0, 0.01, 0.09, 0.11, 0.5, 1, 3000])
def test_a_shift_beyond_a_tenth_of_a_pixel_is_refused(shift, on_map):
    labels, image = on_map("labels", LABELS, (10, 0, 500_000 + 10 * shift, 0, -10, 4e6)), on_map("image", IMAGE)
    if shift < 0.1:
        assert nd.region_table(labels, image)["mean"].tolist() == [105]
        return
    for measure in (nd.region_table, nd.adjacency_matrix, nd.psnr):
        with pytest.raises(ValueError, match=f"does not lie on the grid of .*{shift:,.1f} pixels"):
            measure(labels, image)
    with pytest.raises(ValueError, match="region does not lie on the grid of image"):
        nd.speckle_statistics(image, labels.to_xarray())


def test_another_coordinate_system_is_refused(on_map, tmp_path):
    on_map("labels", LABELS, crs="EPSG:32634"), on_map("image", IMAGE)
    said = command("region-table", tmp_path / "labels.tif", tmp_path / "t.csv", "--image", tmp_path / "image.tif")
    assert "its CRS is EPSG:32634, not EPSG:32633" in said.err
    assert not (tmp_path / "t.csv").exists()


def test_a_south_up_mask_is_turned_over(on_map):
    labels = on_map("labels", LABELS[::-1], (10, 0, 500_000, 0, 10, 4_000_000 - 200))
    table = nd.region_table(labels, on_map("image", IMAGE), tile=7)
    assert (table["mean"].tolist(), table["centroid_y"].tolist()) == ([105], [4_000_000 - 50])


@pytest.mark.parametrize("axis", range(3))
def test_a_mask_that_runs_the_other_way_in_the_scanner_is_turned_over(axis, tmp_path):
    scan, forwards = np.zeros((12, 10, 6), "f4"), np.array([[0, 1.0, 0, 5], [1, 0, 0, -7], [0, 0, 2, 3], [0, 0, 0, 1]])
    scan[1:4, 2:5, 1:3] = 100
    flip = np.eye(4)
    flip[axis, [axis, 3]] = -1, scan.shape[axis] - 1
    nibabel.save(nibabel.Nifti1Image(scan, forwards), tmp_path / "scan.nii")
    for name, affine in (("lesion", forwards @ flip), ("elsewhere", np.eye(4))):
        nibabel.save(nibabel.Nifti1Image(np.flip(scan > 0, axis).astype("u1"), affine), tmp_path / f"{name}.nii")
    image = nd.read(tmp_path / "scan.nii")
    table = nd.region_table(nd.read(tmp_path / "lesion.nii"), image, volumetric=True)
    assert (table["mean"].tolist(), table["volume"].tolist()) == ([100], [36])
    with pytest.raises(ValueError, match="its place in the scanner"):
        nd.region_table(nd.read(tmp_path / "elsewhere.nii"), image)


@pytest.mark.parametrize(("step", "unit", "fits"), [(0.5, "µm", 1), (502, "nm", 1), (None, None, 1), (0.52, "µm", 0)])
def test_another_pixel_size_is_refused(step, unit, fits, tmp_path):
    def read(name, values, *calibration):
        like = nd.Metadata(tuple(nd.Axis(letter, *calibration) for letter in "yx"))
        return nd.read(nd.write(tmp_path / name, values, like=like).path)

    labels, image = read("labels.tif", LABELS, step, unit), read("image.tif", IMAGE, 0.5, "µm")
    if fits:
        assert nd.region_table(labels, image)["area"].tolist() == [9]
    else:
        with pytest.raises(ValueError, match=r"its step along y is 0\.52 µm, not 0\.5 µm"):
            nd.region_table(labels, image)


def test_the_coordinates_of_data_arrays_must_agree():
    labels, image = (xr.DataArray(each, {"y": np.arange(20), "x": np.arange(30)}) for each in (LABELS, IMAGE))
    assert nd.region_table(labels[::-1].T, image)["mean"].tolist() == [105]
    with pytest.raises(ValueError, match=r"its position, .* puts it up to 4\.0 pixels away"):
        nd.region_table(labels[4:], image[:-4])


def test_time_is_not_paired_with_depth():
    labels, movie = xr.DataArray([LABELS] * 3, dims=list("zyx")), xr.DataArray([IMAGE] * 3, dims=list("tyx"))
    with pytest.raises(ValueError, match="one has time for depth; if both are alike, give axes="):
        nd.region_table(labels, movie)
    assert nd.region_table(labels, movie, axes="tyx")["t"].tolist() == [0, 1, 2]


def test_a_file_without_names_is_compared_with_a_colour_picture(tmp_path):
    picture = np.moveaxis(scene((3, 20, 30)).clip(0, 255), 0, -1).astype("u1")
    nd.write(tmp_path / "clean.png", picture, like=nd.Metadata.plain(3, -1, colour="rgb"))
    np.save(tmp_path / "result.npy", picture + 2.0)
    assert nd.mae(nd.read(tmp_path / "clean.png"), nd.read(tmp_path / "result.npy")) == 2


@pytest.mark.parametrize(
    ("dim", "values"), [("band", ["VV", "VH"]), ("time", [0, 5]), ("time", np.array([0, 5], "M8[D]"))]
)
def test_the_same_channels_or_dates_in_another_order_are_refused(dim, values):
    image = xr.DataArray([IMAGE, 2 * IMAGE], {dim: values}, (dim, "y", "x"))
    with pytest.raises(ValueError, match="are in another order"):
        nd.rmse(image, image[::-1])


def test_a_place_that_nifti_made_us_make_up_is_not_trusted(tmp_path):
    nibabel.save(nibabel.Nifti1Image(np.stack([IMAGE.T] * 2, -1), np.diag([-1.0, 1, 1, 1])), tmp_path / "scan.nii")
    mask = nd.read(nd.write(tmp_path / "mask.nii", np.stack([LABELS] * 2)).path)
    assert nd.region_table(mask, nd.read(tmp_path / "scan.nii"), volumetric=True)["mean"].tolist() == [105]


def test_a_large_image_is_calibrated_alike_wherever_its_named_channels_lie():
    image = np.random.default_rng(0).gamma(4, 25, (2, 2100, 2100)).astype("f4")
    last = np.moveaxis(image, 0, -1)
    calls = [(image, {"axes": "cyx"}), (last, {"axes": "yxc"}), (last, {"channel_axis": -1})]
    assert len({nd.calibrate("lee", values, **options)["looks"] for values, options in calls}) == 1
