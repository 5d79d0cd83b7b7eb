"""Seeing what was removed, tuning and measuring."""

import csv

import numpy as np
import pytest

import napari_denoise as nd
from napari_denoise.gui.layers import results
from support import assert_same, scene, with_gaussian_noise


@pytest.mark.parametrize("large", [False, True])
def test_one_click_adds_the_residual_or_the_ratio(large, viewer, open_widget, run, monkeypatch):
    if large:
        monkeypatch.setattr(results, "_LARGE_PLANE", 100)
    image = scene()
    source = viewer.add_image(image, translate=(3, 4))
    widget = open_widget("gaussian")
    run(widget)
    run(widget, "removed_button")
    assert [layer.name for layer in viewer.layers][1:] == ["image gaussian", "image gaussian residual"]
    run(open_widget("boxcar", image=source, domain="amplitude"), "removed_button")
    residual, ratio = (layer.data[0][:] if large else layer.data for layer in viewer.layers[2::2])
    assert_same(residual, image - nd.gaussian(image))
    assert_same(ratio, (image / nd.boxcar(image, domain="amplitude")) ** 2)
    assert tuple(viewer.layers[-1].translate) == (3, 4)


def test_the_residual_of_a_filter_whose_noise_is_a_plain_choice(viewer, open_widget, run):
    viewer.add_image(scene())
    run(open_widget("hermite"), "removed_button")
    assert_same(viewer.layers[-1].data, scene() - nd.hermite(scene()))


def test_tune_sets_the_best_parameters(viewer, open_widget, run):
    clean = np.kron(np.eye(4), np.full((24, 24), 100, np.float32))
    noisy = with_gaussian_noise(clean, 60)
    reference = viewer.add_image(clean)
    viewer.add_image(noisy)
    widget = open_widget("gaussian", reference=reference)
    assert "dB above the defaults" in run(widget, "tune_button")
    assert widget.sigma_spatial.value == nd.tune("gaussian", noisy, clean).parameters["sigma_spatial"] > 1


def test_scores_save_as_csv_with_names_as_text(viewer, open_widget, run, wait, type_name, tmp_path):
    reference = viewer.add_image(scene(seed=1))
    viewer.add_image(scene(), name='=HYPERLINK("x"), é')
    widget = open_widget("measure", reference=reference)
    run(widget)
    type_name(tmp_path / "scores.csv")
    widget.results.save_button.native.click()
    wait(widget)
    (row,) = csv.DictReader((tmp_path / "scores.csv").read_text("utf-8").splitlines())
    assert row.pop("layer") == '\'=HYPERLINK("x"), é'
    assert {name: float(value) for name, value in row.items()} == {
        name: pytest.approx(getattr(nd, name)(scene(seed=1), scene()))
        for name in ("psnr", "ssim", "fcss", "mae", "rmse")
    }


def test_speckle_in_shapes_and_in_labels(viewer, open_widget, run):
    noisy = scene((2, 48, 60))
    image = nd.boxcar(noisy)
    before, after = (viewer.add_image(each, scale=(1, 2, 2), translate=(0, 10, 0)) for each in (noisy, image))
    viewer.dims.set_current_step(0, 1)
    box = np.array([[19, 19], [19, 59], [49, 59], [49, 19]])
    shapes = viewer.add_shapes([box, box, box[:2]], shape_type=["rectangle", "ellipse", "line"])
    widget = open_widget("measure", image=after, noisy=before, regions=shapes, domain="intensity")
    run(widget)
    rectangle, ellipse = widget.results.rows
    inside = np.s_[1, 5:20, 10:30]
    assert rectangle["pixels"] == 300
    assert ellipse["pixels"] == pytest.approx(300 * np.pi / 4, rel=0.03)
    assert rectangle["looks"] == pytest.approx(image[inside].mean() ** 2 / image[inside].var(), rel=0.01)
    assert rectangle["ratio_mean"] == pytest.approx((noisy / image)[inside].mean(), rel=1e-4)

    labels = np.zeros(image.shape, int)
    labels[inside] = 7
    widget.regions.value = viewer.add_labels(labels, scale=after.scale, translate=after.translate)
    run(widget)
    (row,) = widget.results.rows
    assert (row["region"], row["speckle_index"]) == (7, pytest.approx(rectangle["speckle_index"]))


def test_compare_ranks_filters_and_opens_the_winner(real_viewer, run, qtbot):
    clean = np.kron(np.eye(4), np.full((30, 30), 100, np.float32))
    noisy = with_gaussian_noise(clean, 20)
    reference, source = real_viewer.add_image(clean), real_viewer.add_image(noisy)
    qtbot.wait(200)
    _, widget = real_viewer.window.add_plugin_dock_widget("napari-denoise", "Compare filters")
    widget.reference.value, widget.filters.value = reference, ["mean", "perona_malik"]
    run(widget)
    assert [row["filter"] for row in widget.results.rows] == ["perona_malik", "mean"]
    assert widget.results.rows[1]["PSNR"] == pytest.approx(nd.psnr(clean, nd.mean(noisy)), abs=0.01)
    sheet = real_viewer.layers["comparison"].data
    assert_same(sheet[:120, :120], noisy)
    assert_same(sheet[123:243, :120], nd.mean(noisy))

    winner = widget.open_selected()
    assert (winner.image.value, winner.kappa.value) == (source, None)
    assert len(real_viewer.layers) == 2
