"""The same graph on a cluster of two local processes."""

import numpy as np
import pytest
import tifffile

import napari_denoise as nd
from napari_denoise.engine.tiling.progress import watching
from support import assert_same, command, scene

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster


@pytest.fixture
def source(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", scene((600, 700)), tile=(64, 64), compression="zlib")
    return tmp_path / "in.tif"


@pytest.mark.parametrize("arguments", ["perona-malik --iterations 200 .ome.zarr", "kruskal-segmentation .tif"])
def test_the_scheduler_option(arguments, cluster, source, tmp_path):
    *words, extension = arguments.split()
    threaded, clustered = tmp_path / f"a{extension}", tmp_path / f"b{extension}"
    command(*words, source, threaded)
    with distributed.Client(cluster, set_as_default=False) as client, distributed.get_task_stream(client) as stream:
        assert command(*words, source, clustered, "--tile", 300, "--scheduler", cluster.scheduler_address).status == 0
    assert len({task["worker"] for task in stream.data}) == 2
    assert (
        max(
            task["nbytes"] for task in stream.data if "sweep" not in str(task["key"]) and "plan" not in str(task["key"])
        )
        < 1000
    )
    assert_same(nd.read(clustered).data, np.asarray(nd.read(threaded).data))


def test_a_recipe_gives_the_same_pixels_on_a_cluster(cluster, source, tmp_path):
    recipe = tmp_path / "recipe.json"
    nd.write_recipe(recipe, [{"operation": "lee", "parameters": {"tile": 300}}, "quantize", "adjacency_matrix"])
    (threaded,) = nd.run_recipe(recipe, source, tmp_path / "threads")
    with distributed.Client(cluster, set_as_default=False) as client, distributed.get_task_stream(client) as stream:
        assert (
            command("run", recipe, source, tmp_path / "cluster", "--scheduler", cluster.scheduler_address).status == 0
        )
    assert len({task["worker"] for task in stream.data}) == 2
    for path in threaded.outputs[:2]:
        assert (tifffile.imread(path) == tifffile.imread(tmp_path / "cluster" / path.name)).all()
    assert threaded.outputs[3].read_text() == (tmp_path / "cluster" / threaded.outputs[3].name).read_text()


def test_an_active_client_serves_arrays_too(cluster):
    expected = nd.lee(scene((300, 300))), nd.psnr(scene(), scene(seed=1))
    with distributed.Client(cluster), distributed.get_task_stream() as stream:
        assert_same(nd.lee(scene((300, 300)), tile=100), expected[0])
        assert nd.psnr(scene(), scene(seed=1)) == pytest.approx(expected[1])
    assert len(stream.data) >= 10


def test_a_worker_killed_mid_run(cluster, source, tmp_path):
    import os

    import psutil

    nd.process("lee", source, tmp_path / "threads.tif")
    with distributed.Client(cluster) as client:
        victims = [next(iter(client.run(os.getpid).values()))]

        def kill(phase, done, total):
            if phase == "Filtering" and done == 10 and victims:
                psutil.Process(victims.pop()).kill()

        with watching(kill):
            nd.process("lee", source, tmp_path / "cluster.tif", tile=50)
        client.wait_for_workers(2, timeout=60)
    assert not victims
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "cluster.tif"), tifffile.imread(tmp_path / "threads.tif"))
