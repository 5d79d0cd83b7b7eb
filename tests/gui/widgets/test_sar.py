import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose
from qtpy.QtWidgets import QApplication

import napari_denoise as nd
import sentinel_product as made
from sar_files import C2, covariance, single_look, snap_tiff
from support import assert_same, command, scene


def copied_result(widget, run):
    run(widget, "python_button")
    exec(QApplication.clipboard().text(), namespace := {})
    return np.asarray(namespace["result"])


def test_from_a_zip_to_decibels_in_a_few_clicks(real_viewer, dock, run, wait, type_name, tmp_path):
    numbers = np.where(np.arange(130) < 9, 0, scene((2, 70, 130))).astype("u2")
    path = made.zipped(made.write_product(tmp_path, (70, 130), lambda n, top, count: numbers[n, top : top + count]))
    first = real_viewer.open(path, plugin="napari-denoise")
    opener = next(each for name, each in real_viewer.window.dock_widgets.items() if "Sentinel" in name)
    wait(opener)
    opener["thermal_noise"].value = True
    run(opener)
    assert [layer.name.split()[-1] for layer in real_viewer.layers if layer.visible] == ["Sigma0_VV", "Sigma0_VH"]
    assert [layer.name.split()[-1] for layer in first] == ["VV", "VH"]

    workbench = dock("Workbench")
    form = workbench.pick("refined_lee")
    form["output_domain"].value = "db"
    run(form)
    assert form.results[0].contrast_limits[1] < 0
    type_name(tmp_path / "viewer.tif")
    run(form, "save_button")
    flags = ["--backscatter=sigma0", "--thermal-noise=remove", "--output-domain=db"]
    assert command("refined-lee", path, tmp_path / "command.tif", *flags).status == 0
    with rasterio.open(tmp_path / "viewer.tif") as ours, rasterio.open(tmp_path / "command.tif") as theirs:
        assert (ours.descriptions, len(ours.gcps[0])) == (theirs.descriptions, 210)
        assert_same(ours.read(), theirs.read())
        assert_same(copied_result(form, run), theirs.read())
    run(form, "command_button")
    assert set(flags) <= set(QApplication.clipboard().text().split())
    assert workbench.recipe.steps[0].reading == {"backscatter": "sigma0", "thermal_noise": "remove"}


def test_a_band_without_speckle_stays_out_of_sight_and_unchanged(viewer, open_widget, run, tmp_path):
    angle = 30 + scene(seed=1) / 20
    viewer.open(snap_tiff(tmp_path, [scene(), angle], {"VV": "intensity", "angle": "deg"}), plugin="napari-denoise")
    widget = open_widget("lee")
    run(widget)
    assert "angle holds no speckle" in widget.found.value
    assert [layer.visible for layer in widget.results] == [True, False]
    assert_same([layer.data for layer in widget.results], [nd.lee(scene(), domain="intensity"), angle])


@pytest.mark.parametrize("name", ["polarimetric_lee", "polarimetric_boxcar", "multilook"])
def test_the_layers_of_a_matrix_are_filtered_together(viewer, open_widget, run, tmp_path, name):
    viewer.open(snap_tiff(tmp_path, covariance(2), C2), plugin="napari-denoise")
    widget = open_widget(name)
    run(widget)
    assert_same([layer.data for layer in widget.results], getattr(nd, name)(covariance(2), channel_axis=0))


def test_a_multilooked_layer_and_its_preview_lie_on_their_source(viewer, open_widget, run, wait):
    source = viewer.add_image(scene(), scale=(2, 3), translate=(5, 7), rotate=30)
    widget = open_widget("multilook", rows=4, columns=3)
    widget["preview"].value = True
    wait(widget)
    shown = [widget.judge.preview.layers[0].data_to_world((0, 0))]
    run(widget)
    assert_allclose([*shown, widget.results[0].data_to_world((0, 0))], [source.data_to_world((1.5, 1))] * 2)
    assert_allclose(widget.results[0].data_to_world((11.5, 19.5)), source.data_to_world((47.5, 59.5)))


def test_coherence_and_goldstein_reach_the_complex_values(viewer, open_widget, run, tmp_path):
    a, b = single_look((2, 48, 60))
    for name, values in {"a": a, "b": a + b, "pair_ifg": a * (a + b).conj()}.items():
        nd.write(tmp_path / f"{name}.tif", values)
    first, second, fringes = viewer.open(
        [tmp_path / f"{n}.tif" for n in ("a", "b", "pair_ifg")], plugin="napari-denoise"
    )
    assert (first.name, fringes.name) == ("a amplitude", "pair_ifg phase")
    widget = open_widget("coherence", first=first, second=second)
    run(widget)
    coherence = widget.results[0]
    assert_same(coherence.data, nd.coherence(a, a + b))
    assert_same(copied_result(widget, run), coherence.data)

    widget = open_widget("goldstein", image=fringes, coherence=coherence)
    run(widget)
    expected = nd.goldstein(a * (a + b).conj(), coherence.data)
    assert_same(widget.results[0].data, np.angle(expected))
    widget.results[0].save(str(tmp_path / "saved.tif"), plugin="napari-denoise")
    assert_same(nd.read(tmp_path / "saved.tif").data, expected)


def test_two_bands_of_one_product_are_two_inputs(viewer, open_widget, run, tmp_path):
    (a, b), coherence = single_look((2, 48, 60)), scene() / 400
    units = {"i_ifg": "real", "q_ifg": "imaginary", "i_slv": "real", "q_slv": "imaginary", "coh": "coherence"}
    layers = viewer.open(
        snap_tiff(tmp_path, [a.real, a.imag, b.real, b.imag, coherence], units), plugin="napari-denoise"
    )
    run(widget := open_widget("coherence", first=layers[0], second=layers[1]))
    assert_same([layer.data for layer in widget.results], [nd.coherence(a, b)])
    run(widget := open_widget("goldstein", image=layers[0], coherence=layers[2]))
    assert_same([layer.data for layer in widget.results], [np.angle(nd.goldstein(a, coherence))])


def test_segment_pools_the_bands_that_the_command_does(viewer, open_widget, run, tmp_path):
    bands = [scene(), scene(seed=1), np.sqrt(scene(seed=2)), scene(seed=3) / 9]
    path = snap_tiff(tmp_path, bands, {"VV": "intensity", "VH": "intensity", "HH": "amplitude", "angle": "deg"})
    layers = viewer.open(path, plugin="napari-denoise")
    run(widget := open_widget("segment", image=layers[0]))
    assert command("segment", path, tmp_path / "labels.tif").status == 0
    assert_same(widget.results[0].data, nd.read(tmp_path / "labels.tif").data)
    assert_same(copied_result(widget, run), widget.results[0].data)
