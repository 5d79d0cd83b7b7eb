"""Models that are fitted to many planes, and folds along an axis, on threads and on a cluster."""

from dataclasses import dataclass
from typing import ClassVar

import dask.array as da
import numpy as np
import pytest
import zarr

import napari_denoise as nd
from movies import as_image, counted, filmed, shake, texture
from napari_denoise.engine import Family, Image, Plan, Stencil, operation
from napari_denoise.engine.tiling import folding
from napari_denoise.engine.tiling.progress import Cancelled, watching
from support import assert_same, scene, with_holes

SPAN = 5
MOVIE = with_holes(scene((23, 2, 30, 40)), 0.02)
MEANS = [np.nanmean(MOVIE[start : start + SPAN], (0, 2, 3)) for start in range(0, len(MOVIE), SPAN)]
EXPECTED = MOVIE - np.repeat(MEANS, SPAN, 0)[: len(MOVIE), :, None, None]


@dataclass(frozen=True)
class SpanMeans:
    """The mean of each channel over each span of frames."""

    shape: tuple
    fitted: ClassVar[list] = []

    def needed_by(self, region):
        return [(number,) for number in range(region[0].start // SPAN, -(-region[0].stop // SPAN))]

    def region(self, key):
        frames = slice(key[0] * SPAN, min(self.shape[0], (key[0] + 1) * SPAN))
        return (frames, *(slice(0, length) for length in self.shape[1:]))

    def __call__(self, key, values):
        self.fitted.append(key[0])
        return np.nanmean(values, (1, 2, 3))


def less_the_mean(tile, models):
    return tile.values - models[(tile.plane // SPAN,)][:, None, None]


@operation(Family.SERIES, "Level", result="map", channels="joint")
def level(image: Image) -> Plan:
    """Subtract the mean of each span of frames."""
    return Stencil(less_the_mean, 0, fits=SpanMeans((*image.planes, *image.extent)))


def job_for(array, **options):
    SpanMeans.fitted.clear()
    return level.apply([array], {"channel_axis": 1} | options)


@pytest.mark.parametrize("tile", [None, 16])
def test_each_model_is_fitted_once(tile):
    steps = []
    with watching(lambda phase, done, total: steps.append(done / total)):
        assert_same(job_for(MOVIE, tile=tile).compute(), EXPECTED)
    assert sorted(SpanMeans.fitted) == [0, 1, 2, 3, 4]
    assert steps == sorted(steps)
    assert (len(steps), steps[-1]) >= (6, 1)


@pytest.mark.parametrize("lazily", [da.from_array, zarr.array])
def test_a_lazy_result_fits_only_what_is_asked_for(lazily):
    result = job_for(lazily(MOVIE, chunks=(3, 1, 16, 16))).lazy()
    assert_same(result[9:12, :, :9].compute(), EXPECTED[9:12, :, :9])
    assert sorted(SpanMeans.fitted) == [1, 2]
    assert_same(result.compute(), EXPECTED)


def test_a_part_keeps_the_models_for_the_next_frame():
    job = job_for(MOVIE)
    for time in (6, 7, 10):
        part = job.part((slice(time, time + 1), slice(3, 20), slice(0, 9)))
        assert_same(part, EXPECTED[time : time + 1, :, 3:20, :9])
    assert SpanMeans.fitted == [1, 2]


def test_calibration_gets_the_models_in_order_and_a_few_at_a_time():
    movie = scene((5000, 2, 2))
    SpanMeans.fitted.clear()
    models = as_image(movie).fitted(SpanMeans(movie.shape), [(number,) for number in range(1000)])
    first = next(models)
    assert len(SpanMeans.fitted) < 1000
    steps = []
    with watching(lambda phase, done, total: steps.append(done / total)):
        assert_same(np.ravel([first, *models]), movie.reshape(1000, -1).mean(1))
    assert (steps, steps[-1]) == (sorted(steps), 1)


def test_on_a_cluster(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(folding, "_SPAN_VALUES", 2**15)
    movie = counted(filmed(texture(), shake(70)))
    expected = nd.align(movie), nd.project(movie, how="correlation")
    stored, steps = np.zeros_like(EXPECTED), []

    def cancel(phase, done, total):
        steps.append((done, total))
        if done:
            raise Cancelled

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, distributed.Client(cluster):
        assert_same(job_for(MOVIE, tile=16).compute(), EXPECTED)
        for index, values in job_for(MOVIE, tile=16).store(lambda index, values: (index, values), None):
            stored[index] = values
        assert not SpanMeans.fitted  # in this process
        assert_same(nd.align(movie), expected[0])
        assert_same(nd.project(movie, how="correlation"), expected[1])
        with watching(cancel), pytest.raises(Cancelled):
            job_for(MOVIE).store(lambda index, values: None, None)
    assert_same(stored, EXPECTED)
    assert steps[-1][1] > len(MEANS)
