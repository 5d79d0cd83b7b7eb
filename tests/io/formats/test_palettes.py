"""A class map under a palette stays a class map."""

import numpy as np
import pytest
import rasterio
from PIL import Image

import napari_denoise as nd
from files import GAP, dicom_image, gdal_file, read_quietly, save_dicom
from support import assert_same, command, scene

COLOURS = np.array([(0, 0, 0), (250, 10, 10), (10, 250, 10), (7, 7, 7), (10, 10, 250)], "u1")
CLASSES = np.random.default_rng(0).choice([1, 2, 4], GAP.shape).astype("u1")


def class_map(folder, kind):
    path = folder / f"in.{kind}"
    if kind == "dcm":
        file = dicom_image(CLASSES, shown="PALETTE COLOR")
        for name, table in zip(("Red", "Green", "Blue"), COLOURS.T.astype("<u2") * 257, strict=True):
            file.add_new(f"{name}PaletteColorLookupTableDescriptor", "US", [5, 0, 16])
            file.add_new(f"{name}PaletteColorLookupTableData", "OW", table.tobytes())
        return save_dicom(file, path)
    if kind == "img":
        with gdal_file(path, CLASSES, "ENVI"):
            pass
        with path.with_suffix(".hdr").open("a") as header:
            header.write(f"class lookup = {{{', '.join(map(str, COLOURS.flat))}}}\n")
        return path
    picture = Image.fromarray(CLASSES)
    picture.putpalette(COLOURS.tobytes())
    picture.save(path)
    return path


@pytest.mark.parametrize("operation", ["mode", "median"])
@pytest.mark.parametrize("target", ["tif", "png"])
@pytest.mark.parametrize("kind", ["tif", "png", "bmp", "dcm", "img"])
def test_classes_and_their_colours_are_kept(kind, target, operation, tmp_path):
    source, expected = class_map(tmp_path, kind), getattr(nd, operation)(CLASSES).astype("u1")
    with Image.open(nd.process(operation, source, tmp_path / f"out.{target}").path) as result:
        assert_same(np.asarray(result), expected)
        assert_same(np.asarray(result.convert("RGB")), COLOURS[expected])
    assert_same(getattr(nd, operation)(nd.read(source)), expected)
    assert_same(nd.read(tmp_path / f"out.{target}").indices, expected)
    assert nd.adjacency_matrix(nd.read(source)).ids.tolist() == [1, 2, 4]


@pytest.mark.parametrize("operation", ["mode", "median"])
def test_the_missing_class_stays_missing_and_makes_no_new_one(operation, tmp_path):
    with gdal_file(tmp_path / "in.tif", np.where(GAP, 0, CLASSES), nodata=0, photometric="palette") as file:
        file.write_colormap(1, dict(enumerate(map(tuple, COLOURS))))
    with rasterio.open(nd.process(operation, tmp_path / "in.tif", tmp_path / "out.tif").path) as file:
        assert_same(file.read_masks(1) == 0, GAP)
        assert (set(file.read(1)[~GAP]), file.colormap(1)[4]) == ({1, 2, 4}, (10, 10, 250, 255))
        assert set(np.unique(file.read(1, out_shape=(18, 22)))) == {0, 1, 2, 4}


def test_a_filter_that_mixes_classes_says_so(tmp_path):
    assert "class map, and gaussian mixes" in command("gaussian", class_map(tmp_path, "png"), tmp_path / "out.tif").err


def test_the_median_of_a_photograph_is_of_its_colours(tmp_path):
    Image.fromarray(np.moveaxis(scene((3, 48, 60)).clip(0, 255), 0, -1).astype("u1")).quantize(200).save(
        tmp_path / "in.png"
    )
    image = read_quietly(tmp_path / "in.png")
    assert_same(nd.median(image), nd.median(image.data.compute(), channel_axis=-1))


@pytest.mark.parametrize("size", [3, 15])
def test_the_lower_median(size):
    from support import windows, with_holes

    values = with_holes(scene((20, 24)), 0.4)
    expected = np.nanquantile(windows(values, size), 0.5, (-2, -1), method="lower")
    assert_same(nd.median(values, size=size, even="lower"), np.where(np.isnan(values), np.nan, expected), 0)


def test_reading_filtering_and_writing_in_python(tmp_path):
    image = nd.read(class_map(tmp_path, "tif"))
    assert_same(nd.read(nd.write(tmp_path / "copy.tif", image).path).indices, CLASSES)
    written = nd.write(tmp_path / "out.tif", nd.mode(image), like=image, dtype="uint8")
    assert_same(nd.read(written.path).data, COLOURS[nd.mode(CLASSES).astype(int)])


def test_a_transparent_class(tmp_path):
    with Image.open(class_map(tmp_path, "png")) as picture:
        picture.save(tmp_path / "clear.png", transparency=2)
    with Image.open(nd.process("mode", tmp_path / "clear.png", tmp_path / "out.png").path) as result:
        assert_same(np.asarray(result.convert("RGBA"))[..., 3] == 0, CLASSES == 2)
