"""A setting that would take far more memory than the image is told before the work."""

import dask.array as da
import pytest

import napari_denoise as nd
from napari_denoise.engine.tiling import grid, job
from support import assert_same, scene


@pytest.mark.parametrize("tile", [1, 2, 3, 5])
def test_tiny_tiles_are_enlarged_before_any_is_scheduled(tile):
    with pytest.warns(UserWarning, match=f"tile={tile} would exceed the limit of 65,536 tiles"):
        result = nd.mean(da.ones((1500, 1500), chunks=500), tile=tile)
    assert 2**14 < result.npartitions <= 2**16


@pytest.mark.parametrize(("shape", "tile"), [((1100, 1024, 1024), 128), ((70_000, 8, 8), 8)])
def test_a_tile_that_is_not_the_cause_of_many_tasks_stays(shape, tile):
    assert nd.mean(da.ones(shape, chunks=(1, -1, -1)), tile=tile).chunksize[1] == tile


@pytest.mark.parametrize("operation", [nd.median, nd.kruskal_segmentation])
def test_enlarged_tiles_give_the_same_result(operation, monkeypatch):
    expected = operation(scene())
    monkeypatch.setattr(grid, "_MOST_TILES", 20)
    with pytest.warns(UserWarning, match="tile=16 is used"):
        assert_same(operation(scene(), tile=1), expected)


@pytest.mark.parametrize("operation", [nd.mean, nd.median])
def test_a_huge_window_in_a_volume_is_told_before_the_work(operation):
    with pytest.warns(UserWarning, match="size=255 reaches 127 pixels, so each thread needs .* MiB"):
        operation(da.ones((40, 300, 300)), size=255, volumetric=True)


def test_a_reach_that_cannot_fit_is_refused_by_the_limit(monkeypatch):
    monkeypatch.setattr(job, "memory_limit", lambda: 2**26)
    monkeypatch.setattr(job, "_SURELY_FITS", 0)
    with pytest.raises(ValueError, match=r"size=255 .* limit of 64 MiB"):
        nd.mean(da.ones((4, 8, 8)), size=255, volumetric=True)
