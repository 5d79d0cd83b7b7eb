import csv
import itertools

import numpy as np
import pytest

import napari_denoise as nd
from napari_denoise.engine import Tile
from napari_denoise.engine.declaring.catalogue import catalogue
from support import assert_same, classic_pictures, data_path, decibels, scene, windows, with_gaussian_noise, with_holes


def by_the_formula(image, reach, power, spacing):
    """For an image of (channel, [z,] y, x). Quantizing takes no notice of where a pixel lies."""
    labels = nd.quantize(image, channel_axis=0).astype(int)
    adjacency = nd.adjacency_matrix(labels, background=0, volumetric=labels.ndim == 3)
    transition = adjacency.transition.toarray()
    affinity = np.pad(np.linalg.matrix_power((transition + transition.T) / 2, power), (1, 0))
    theta = adjacency.counts.trace() / adjacency.counts.sum()
    sigma = reach * np.sqrt((1 - theta) / theta)
    radii = [int(np.clip(round(2.5 * sigma), 1, 5) / step + 0.5) for step in spacing]

    margins = [(r, r) for r in radii]
    wide_labels = np.pad(labels, margins, "symmetric")
    wide = np.pad(np.nan_to_num(image.astype(float)), [(0, 0), *margins], "symmetric")
    total = weights = 0
    for offset in itertools.product(*(range(-r, r + 1) for r in radii)):
        there = (..., *(slice(r + d, r + d + n) for r, d, n in zip(radii, offset, labels.shape, strict=True)))
        nearness = np.exp(-np.sum(np.multiply(offset, spacing) ** 2) / (2 * sigma**2))
        weight = affinity[labels, wide_labels[there]] * nearness
        total, weights = total + weight * wide[there], weights + weight
    return np.divide(total, weights, out=image.astype(float), where=weights > 0)


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize(
    ("shape", "reach", "power", "spacing"),
    [
        ((1, 48, 60), 0.2, 2, (1, 1)),
        ((1, 48, 60), 0.05, 1, (1, 1)),
        ((1, 3, 60), 1, 16, (1, 1)),
        ((1, 48, 60), 0.1, 2, (1, 20)),
        ((3, 48, 60), 0.2, 2, (1, 1)),
        ((1, 6, 20, 24), 0.1, 2, (1, 1, 1)),
        ((2, 6, 20, 24), 0.15, 3, (2, 1, 1)),
    ],
)
def test_equals_the_formula(shape, reach, power, spacing, missing):
    image = with_holes(scene(shape), missing)
    options = {"channel_axis": 0, "volumetric": len(spacing) == 3, "spacing": spacing, "tile": 19}
    result = nd.spatial_correlation(image, reach=reach, power=power, **options)
    assert_same(result, by_the_formula(image, reach, power, spacing), 1e-5)


@pytest.mark.parametrize("sigma", [10, 25, 60, 100])
def test_the_published_table(sigma):
    rows = csv.DictReader(data_path("expected/published_psnr.csv").read_text().splitlines())
    published = {(row["method"], int(row["noise_sigma"])): float(row["mean"]) for row in rows}
    scores = [
        decibels(clean, nd.spatial_correlation(with_gaussian_noise(clean, sigma, seed)))
        for seed, clean in enumerate(classic_pictures().values())
    ]
    gain = np.mean(scores) - published["spatial_correlation", sigma]
    assert abs(gain) < 0.1 if sigma <= 60 else gain > 0


def test_noise_goes_and_the_edge_stays():
    clean = np.tile(np.repeat([50.0, 150.0], 64), (128, 1))
    error = nd.spatial_correlation(with_gaussian_noise(clean, 10)) - clean
    assert error.std() < 4
    assert np.abs(error[:, 63:65].mean(axis=0)).max() < 3


def test_no_reach_changes_nothing():
    np.testing.assert_array_equal(nd.spatial_correlation(scene(), reach=0), scene())


def test_no_two_neighbours_are_equal():
    board = np.indices((8, 8)).sum(axis=0) % 2.0
    # Two steps lead back to the same colour, and one step only to the other.
    np.testing.assert_array_equal(nd.spatial_correlation(board), board)
    np.testing.assert_array_equal(nd.spatial_correlation(board, power=1), 1 - board)


def test_a_label_without_neighbours_keeps_its_value():
    image = scene()
    image[:8] = np.where(np.indices((8, 60)).sum(axis=0) % 2, np.nan, 500)
    image[8] = np.nan
    np.testing.assert_array_equal(nd.spatial_correlation(image)[:8], image[:8])


@pytest.mark.parametrize("channels", [1, 3])
def test_values_that_the_sample_never_saw(channels):
    (stencil,) = (
        catalogue()["spatial_correlation"].apply([scene((channels, 48, 60))], {"channel_axis": 0}).passes[0].stencils
    )
    for level in (-1e4, 1e4):
        unseen = with_gaussian_noise(np.full((channels, 40, 40), level), 10)
        result = stencil(Tile(unseen, True, (0, 0), (40, 40), 0, 0))
        assert np.abs(result - level).max() < 15


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize("channels", [1, 3])
def test_an_iteration_equals_the_formula(channels, missing):
    image = with_holes(scene((channels, 48, 60)), missing)
    labels = nd.quantize(image, channel_axis=0).astype(int)
    transition = nd.adjacency_matrix(labels, background=0).transition.toarray()
    affinity = np.pad(np.linalg.matrix_power((transition + transition.T) / 2, 2), (1, 0))
    cross = np.array([[0, 1, 0], [1, 1, 1], [0, 1, 0]])
    weights = affinity[labels[..., None, None], windows(labels, 3).astype(int)] * cross
    total = np.stack([(weights * windows(np.nan_to_num(plane), 3)).sum(axis=(2, 3)) for plane in image])
    expected = np.divide(total, weights.sum(axis=(2, 3)), out=image.astype(float), where=weights.any(axis=(2, 3)))
    assert_same(nd.spatial_correlation_iterative(image, iterations=1, channel_axis=0, tile=19), expected, 1e-5)


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize("iterations", [0, 4])
def test_each_iteration_starts_afresh(iterations, missing):
    image = expected = with_holes(scene().astype(float), missing)
    for _ in range(iterations):
        expected = nd.spatial_correlation_iterative(expected, iterations=1)
    assert_same(nd.spatial_correlation_iterative(image, iterations=iterations, tile=19), expected, 1e-6)
