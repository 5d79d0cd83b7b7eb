import nibabel
import numpy as np
import pytest
from numpy.testing import assert_allclose

import napari_denoise as nd
from files import UTM, gdal_file
from sar_files import single_look
from support import assert_same, scene, with_holes


def means(values, rows, columns):
    cut = values[: len(values) // rows * rows, : values.shape[1] // columns * columns]
    return np.ma.masked_invalid(cut).reshape(len(cut) // rows, rows, -1, columns).mean((1, 3)).filled(np.nan)


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (2, 2), (5, 1), (7, 13)])
def test_the_mean_intensity_of_the_valid_pixels_of_whole_blocks(rows, columns):
    image, z = with_holes(scene(), 0.5), with_holes(single_look((48, 60)))
    block = {"rows": rows, "columns": columns, "tile": 11}
    assert_same(nd.multilook(image, domain="amplitude", **block), np.sqrt(means(image**2, rows, columns)))
    assert_same(nd.multilook(z, **block), means(np.abs(z) ** 2, rows, columns))
    assert_allclose(nd.multilook(z, keep_phase=True, **block), means(z, rows, columns), atol=1e-6)


def test_a_map_keeps_its_corner_and_a_scan_its_place(tmp_path):
    with gdal_file(tmp_path / "map.tif", scene(), **UTM):
        pass
    nd.process("multilook", tmp_path / "map.tif", tmp_path / "out.tif", rows=4, columns=3)
    a, b, c, d, e, f = UTM["transform"][:6]
    assert nd.read(tmp_path / "out.tif").metadata.geo.transform == (3 * a, b, c, d, 4 * e, f)
    nibabel.save(nibabel.Nifti1Image(scene((60, 48, 2)), np.diag([0.5, 2, 3, 1])), tmp_path / "scan.nii")
    nd.process("multilook", tmp_path / "scan.nii", tmp_path / "out.nii", rows=4, columns=3)
    assert_allclose(nibabel.load(tmp_path / "out.nii").affine[:2], [[1.5, 0, 0, 0.5], [0, 8, 0, 3]])


def test_opacity_shrinks_with_its_picture(tmp_path):
    picture = np.full((4, 6, 4), 200, np.uint8)
    picture[:, :3] = 0
    nd.write(tmp_path / "in.png", picture, like=nd.Metadata.plain(3, -1, colour="rgb", alpha=True))
    assert_same(nd.multilook(nd.read(tmp_path / "in.png"))[0], np.float32([[np.nan] * 3 + [0], [200] * 4, [200] * 4]))
