import dask.array as da
import numpy as np
import pytest
import rasterio
from PIL import Image
from pyproj import Geod, Transformer
from rasterio.control import GroundControlPoint
from scipy import ndimage, spatial
from skimage.measure import regionprops_table

import napari_denoise as nd
from files import gdal_file
from support import scene

LABELS = np.kron(np.array([[3, 7, 7], [0, 7, 90]], np.int32), np.ones((24, 20), np.int32))


def test_against_scikit_image():
    image = np.stack([scene(seed=1), scene(seed=2)], -1).astype(float)
    expected = regionprops_table(
        LABELS, image, ["label", "area", "centroid", "intensity_mean", "intensity_std"], spacing=(2, 3)
    )
    table = nd.region_table(
        da.from_array(LABELS, 13), image, channel_axis=-1, pixel_size="2 3 µm", channel_names="a, b", domain="intensity"
    )
    names = ["label", "area", "centroid_y", "centroid_x", "mean_a", "mean_b", "deviation_a", "deviation_b"]
    np.testing.assert_allclose([table[name] for name in names], list(expected.values()))
    assert (table["neighbours"].tolist(), table["unit"][0]) == ([1, 2, 1], "µm²")


@pytest.mark.parametrize("form", [np.sqrt, lambda x: 10 * np.log10(x), lambda x: 1j * np.sqrt(x)])
def test_sar_is_measured_in_linear_intensity(form):
    labels = np.kron([[1, 2]], np.ones((128, 64), int))
    intensity = labels**2 * np.random.default_rng(0).gamma(1, 0.05, labels.shape)
    means = [intensity[labels == label].mean() for label in (1, 2)]
    table, adjacency = nd.region_table(labels, form(intensity)), nd.adjacency_matrix(labels, form(intensity))
    np.testing.assert_allclose(table["mean"], means)
    assert (table["values"][0], adjacency.in_decibels) == ("linear intensity", True)
    assert adjacency.contrast[0, 1] == pytest.approx(10 * np.log10(means[1] / means[0]))


def test_the_images_missing_pixels_are_not_the_labels():
    image = np.where(LABELS == 90, 7, 2.0 * LABELS)
    image[0, 0] = np.nan
    table = nd.region_table(LABELS, image, nodata=7)
    np.testing.assert_array_equal([table["pixels"], table["mean"]], [[480, 1440, 480], [6, 14, np.nan]])


def test_a_label_0_over_missing_pixels_is_no_region():
    assert nd.adjacency_matrix(LABELS, np.where(LABELS, 1, np.nan)).ids.tolist() == [3, 7, 90]
    assert nd.adjacency_matrix(LABELS, LABELS).ids.tolist() == [0, 3, 7, 90]


def test_stacks_and_volumes():
    stack = np.stack([LABELS, np.where(LABELS == 3, 4, LABELS)])
    with pytest.warns(UserWarning, match="a row for each; to measure their volumes, give volumetric=True"):
        assert nd.region_table(stack)["plane"].tolist() == [0, 1, 0, 1, 0, 1]
    assert nd.region_table(LABELS, np.stack([LABELS, 3 * LABELS]))["mean"].tolist() == [3, 9, 7, 21, 90, 270]
    table = nd.region_table(stack, volumetric=True, pixel_size=(5, 1, 2))
    assert (table["volume"][0], table["centroid_z"].tolist(), table["neighbours"][0]) == (4800, [0, 5, 2.5, 2.5], 2)
    assert nd.adjacency_matrix(stack, volumetric=True, pixel_size=(5, 1, 2), background=0).length[
        0
    ].toarray().tolist() == [0, 960, 120, 0]
    assert len(nd.region_table(0 * stack, stack)["mean"]) == 0


def test_neighbours_across_a_gap():
    labels = np.array([[1, 0, 0, 2, 0, 0, 0, 0, 3]])
    assert nd.region_table(labels)["neighbours"].tolist() == [0, 0, 0]
    assert nd.region_table(labels, radius=3)["neighbours"].tolist() == [1, 1, 0]


@pytest.mark.parametrize("options", [{}, {"connectivity": 8}, {"radius": 3}])
def test_length_and_contrast_do_not_depend_on_who_counts_as_a_neighbour(options):
    colours = np.stack([3.0 * LABELS, 4.0 * LABELS])
    found = nd.adjacency_matrix(LABELS, colours, channel_axis=0, background=0, pixel_size="2 3 m", **options)
    assert found.length.toarray().tolist() == [[0, 48, 0], [48, 0, 108], [0, 108, 0]]
    assert (found.contrast.toarray().tolist(), found.unit) == ([[0, 20, 0], [20, 0, 415], [0, 415, 0]], "m")


def table_of(path, **profile):
    with gdal_file(path, LABELS, **profile):
        pass
    return nd.region_table(nd.read(path))


def test_a_files_place_on_the_ground(tmp_path):
    table = table_of(tmp_path / "utm.tif")
    assert [table[key][0] for key in ("area", "unit", "centroid_x", "centroid_y")] == [48000, "m²", 500100, 3999880]
    corners = [GroundControlPoint(y, x, 5e5 + 10 * x, 4e6 - 10 * y) for y in (0, 48) for x in (0, 60)]
    tied = table_of(tmp_path / "points.tif", transform=None, gcps=corners)
    for key in ("area", "centroid_x", "centroid_y"):
        np.testing.assert_allclose(tied[key], table[key])
    # At 60° north, a degree is 111,412 m high and 55,800 m wide.
    table = table_of(tmp_path / "degrees.tif", crs="EPSG:4326", transform=rasterio.Affine(1e-4, 0, 5, 0, -1e-4, 60))
    assert table["area"][0] == pytest.approx(480 * 11.1412 * 5.58, rel=1e-3)
    assert nd.adjacency_matrix(nd.read(tmp_path / "degrees.tif")).length[1, 2] == pytest.approx(24 * 11.1412, rel=1e-3)


def test_a_palette_map_over_a_file_with_named_channels(tmp_path):
    classes = Image.fromarray(LABELS.astype(np.uint8), "P")
    classes.putpalette(np.random.default_rng(0).integers(0, 256, 768, np.uint8).tobytes())
    classes.save(tmp_path / "classes.png")
    with gdal_file(tmp_path / "scene.tif", np.stack([LABELS, 2 * LABELS]).astype("f4"), nodata=3) as file:
        file.descriptions = ("VV", "VH")
    table = nd.region_table(nd.read(tmp_path / "classes.png"), nd.read(tmp_path / "scene.tif"))
    np.testing.assert_array_equal([table["mean_VV"], table["mean_VH"]], [[np.nan, 7, 90], [6, 14, 180]])
    assert table["area"][0] == 48000


def test_what_does_not_fit_is_refused():
    with pytest.raises(ValueError, match="the shapes differ"):
        nd.region_table(LABELS, LABELS[1:])
    with pytest.raises(ValueError, match="pixel_size must be"):
        nd.region_table(LABELS, pixel_size="-1 m")
    with pytest.raises(ValueError, match="one size or three"):
        nd.region_table(LABELS[None], pixel_size=(1, 2), volumetric=True)


def blobs(shape, seed=0):
    """Return labels of ragged shapes, with holes, lines and lone pixels, some of which touch."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 1.2)
    return ndimage.label(field > 0.4 * field.std())[0] + 500 * (field < -2 * field.std())


@pytest.mark.parametrize("tile", [None, 13])
@pytest.mark.parametrize(("shape", "spacing"), [((70, 90), (0.5, 0.5)), ((70, 90), (2, 3)), ((12, 30, 40), (3, 1, 1))])
def test_shapes_and_values_against_scikit_image(shape, spacing, tile):
    labels, image = blobs(shape), scene(shape).astype(float)
    table = nd.region_table(labels, image, volumetric=len(shape) == 3, pixel_size=spacing, tile=tile, modality="ct")
    names = {"major_axis": "axis_major_length", "minimum": "intensity_min", "maximum": "intensity_max"}
    names |= {"perimeter": "perimeter"} if len(set(spacing)) == 1 else {}
    expected = regionprops_table(labels, image, [*names.values(), "inertia_tensor_eigvals"], spacing=spacing)
    for ours, theirs in names.items():
        np.testing.assert_allclose(table[ours], expected[theirs], atol=1e-6, err_msg=ours)
    least = [
        np.linalg.eigvalsh(np.cov(np.argwhere(labels == n).T * np.c_[list(spacing)], bias=True))[0]
        for n in table["label"]
    ]
    np.testing.assert_allclose(table["minor_axis"] ** 2, 4 * (len(shape) + 2) * np.array(least), atol=1e-6)
    np.testing.assert_allclose(table["sum"], ndimage.sum_labels(image, labels, table["label"]))
    inside = labels[(slice(1, -1),) * len(shape)]
    assert table["touches_edge"].tolist() == [(inside == n).sum() < (labels == n).sum() for n in table["label"]]


def test_the_perimeter_of_pixels_that_are_not_square():
    assert nd.region_table(np.pad(np.ones((5, 9), int), 2), pixel_size=(2, 3))["perimeter"].tolist() == [
        2 * (4 * 2 + 8 * 3)
    ]


def test_a_region_without_valid_pixels_has_no_sum():
    table = nd.region_table([[1, 1, 2]], [[3, np.nan, np.nan]])
    np.testing.assert_array_equal([table[name] for name in ("sum", "minimum", "maximum")], [[3, np.nan]] * 3)


@pytest.mark.parametrize("radius", [1, 2.5, 16, 17, 40, 5000])
@pytest.mark.parametrize("speckled", [False, True])
@pytest.mark.parametrize(("shape", "spacing"), [((30, 44), (1, 1)), ((5, 14, 18), (2.5, 1, 1))])
def test_neighbours_at_any_distance(shape, spacing, speckled, radius, monkeypatch):
    monkeypatch.setattr("napari_denoise.analysis.adjacency.neighbours._BLOCK", {2: (16, 16), 3: (3, 8, 8)})
    labels = np.random.default_rng(0).integers(0, 5, shape) if speckled else blobs(shape)
    ids, places = np.unique(labels[labels > 0], return_inverse=True)
    distances = spatial.distance.squareform(spatial.distance.pdist(np.argwhere(labels > 0) * spacing))
    weights, owners = (
        np.exp(-2 * (distances / radius) ** 2) * (distances > 0) * (distances <= radius),
        np.eye(len(ids))[places],
    )
    expected, options = (
        owners.T @ weights @ owners,
        {"radius": radius, "volumetric": len(shape) == 3, "spacing": spacing},
    )
    np.testing.assert_allclose(
        nd.adjacency_matrix(labels, background=0, **options).counts.toarray(), expected, rtol=1e-6
    )
    np.fill_diagonal(expected, 0)
    assert nd.region_table(labels, **options)["neighbours"].tolist() == np.count_nonzero(expected, 1).tolist()


def on_ellipsoid(crs, transform, shape):
    """Return the area and the perimeter of a whole image, from PROJ's geodesics along its outline."""
    along = np.linspace(0, 1, 2000, endpoint=False)
    x, y = np.r_[along, 1 + 0 * along, 1 - along, 0 * along], np.r_[0 * along, along, 1 + 0 * along, 1 - along]
    places = Transformer.from_crs(crs, 4326, always_xy=True).transform(*(transform * (x * shape[1], y * shape[0])))
    return np.abs(Geod(ellps="WGS84").polygon_area_perimeter(*places))


@pytest.mark.parametrize(
    ("crs", "left", "top", "step"),
    [
        *[("EPSG:3857", 1e6, top, 20) for top in (0, 1e5, 1e6, 8.4e6, 1.6e7)],
        ("EPSG:3857", 0, 1.5e7, 40_000),  # a region over which the scale changes fivefold
        ("EPSG:3413", -2e4, 1.5e4, 100),  # around the pole
        ("EPSG:4326", 170, 90, 0.1),
        ("EPSG:4326", 179, -60, 0.01),
        *[("EPSG:32633", left, 4e6, 10) for left in (5e5, 8e5, 9e5, 1e6, 2e6)],
    ],
)
def test_areas_are_those_on_the_ground(crs, left, top, step, tmp_path):
    transform = rasterio.Affine(step, 0, left, 0, -step, top)
    with gdal_file(tmp_path / "map.tif", np.ones((300, 400), "u1"), crs=crs, transform=transform):
        pass
    table, (area, perimeter) = nd.region_table(nd.read(tmp_path / "map.tif")), on_ellipsoid(crs, transform, (300, 400))
    assert (table["area"][0], table["unit"][0]) == (pytest.approx(area, rel=2.5e-3 if step == 10 else 1e-4), "m²")
    if 0.1 != step < 1000:
        assert table["perimeter"][0] == pytest.approx(perimeter, rel=5e-3)


@pytest.mark.parametrize(
    ("latitude", "longitude"), [(50, 10), (-17, 180), (75, -179.9), (85, 180), (90, 0), (-89.5, 30)]
)
def test_control_points_across_the_antimeridian_and_around_a_pole(latitude, longitude, tmp_path):
    to_degrees = Transformer.from_crs(f"+proj=laea +lat_0={latitude} +lon_0={longitude}", 4326, always_xy=True)
    nodes = [(y, x) for y in range(0, 49, 8) for x in range(0, 61, 10)]
    points = [GroundControlPoint(y, x, *to_degrees.transform(3000 * (x - 29), 3000 * (23 - y))) for y, x in nodes]
    table = table_of(tmp_path / "scene.tif", crs="EPSG:4326", transform=None, gcps=points)
    np.testing.assert_allclose(table["area"], table["pixels"] * 3000**2, rtol=5e-3)
    true = to_degrees.transform(3000 * (table["column"] - 28.5), 3000 * (22.5 - table["row"]))
    assert Geod(ellps="WGS84").inv(*true, table["centroid_x"], table["centroid_y"])[2].max() < 300


def test_a_comma_in_the_pixel_size():
    assert nd.region_table([[1]], pixel_size="0,5 µm")["area"].tolist() == [0.25]
    with pytest.warns(UserWarning, match='taken for two sizes.*give pixel_size="1.5 µm"'):
        assert nd.region_table([[1]], pixel_size="1,5 µm")["area"].tolist() == [5]
