"""A large tiled TIFF takes each tile as it is computed, and must equal one that is written from a stored copy."""

import dask
import numpy as np
import pytest
import rasterio
import tifffile

import napari_denoise as nd
from napari_denoise.engine.tiling.job import Copy
from napari_denoise.io.formats.tiff import layout, tiles
from napari_denoise.io.storage import making
from support import assert_same, scene

PLACE = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 5e6)}
SHAPE = (1101, 1250)


@pytest.fixture
def both_ways(monkeypatch, tmp_path):
    def write(make, ending=".tif"):
        make(tmp_path / f"steps{ending}")
        taken, take = [], tiles.Tiles.__setitem__
        monkeypatch.setattr(making, "_IN_MEMORY", 0)
        monkeypatch.setattr(tiles.Tiles, "__setitem__", lambda *arguments: taken.append(take(*arguments)))
        make(path := tmp_path / f"at-once{ending}")
        assert taken
        with tifffile.TiffFile(tmp_path / f"steps{ending}") as steps, tifffile.TiffFile(path) as at_once:
            for expected, found in zip(steps.series[0].levels, at_once.series[0].levels, strict=True):
                assert_same(found.asarray(), expected.asarray())
        assert_same(nd.read(path).data, nd.read(tmp_path / f"steps{ending}").data)
        return path

    return write


@pytest.mark.parametrize(("bands", "options"), [(1, {}), (2, {"tile": 300}), (2, {"dtype": "same"})])
def test_a_scene_with_its_overviews(both_ways, tmp_path, bands, options):
    values = scene((bands, *SHAPE)).astype("u2") + 1
    values[:, 400:700, :333] = 0
    with rasterio.open(
        tmp_path / "in.tif", "w", "GTiff", *SHAPE[::-1], bands, dtype="uint16", nodata=0, **PLACE
    ) as file:
        file.write(values)
    path = both_ways(lambda path: nd.process("lee", tmp_path / "in.tif", path, looks=4, domain="amplitude", **options))
    with rasterio.open(path) as file:
        assert (file.transform, file.overviews(1)) == (PLACE["transform"], [2, 4, 8])
        assert_same(file.read_masks() > 0, values > 0)


@pytest.mark.parametrize("ending", [".tif", ".ome.tif"])
@pytest.mark.parametrize(
    ("shape", "channel_axis", "dtype"),
    [((2, 3, 40, 4200), None, "f4"), ((40, 4200, 3), -1, "f8"), ((600, 4200), None, "?")],
)
def test_stacks_colours_and_masks(both_ways, monkeypatch, shape, channel_axis, dtype, ending):
    monkeypatch.setattr(layout, "_LARGE_PLANE", 0)
    values = np.random.default_rng(0).normal(size=shape).clip(0).astype(dtype)
    like = nd.Metadata.plain(len(shape), channel_axis, colour="rgb" if channel_axis else "grey")
    assert_same(nd.read(both_ways(lambda path: nd.write(path, values, like=like), ending)).data, values)


def test_blocks_come_row_by_row_so_that_few_tiles_wait():
    seen = []
    with dask.config.set(num_workers=1):
        Copy(np.zeros((12, 11)), (1, 1)).store(lambda region, _: seen.append(tuple(part.start for part in region)))
    assert seen == list(np.ndindex(12, 11))
