import numpy as np
import pytest
from numpy.testing import assert_allclose

import napari_denoise as nd
from sar_files import covariance
from support import assert_same, data_path, with_holes


def matrices(bands):
    size, parts = {4: 2, 9: 3}[len(bands)], iter(bands.astype(float))
    out = np.zeros((*bands.shape[1:], size, size), complex)
    for y, x in zip(*np.triu_indices(size), strict=True):
        out[..., y, x] = next(parts) + (0 if y == x else 1j * next(parts))
    return out


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("method", [nd.polarimetric_boxcar, nd.polarimetric_lee, nd.multilook])
def test_a_matrix_stays_positive_semi_definite(method, size):
    result = method(covariance(size) + 0 * with_holes(np.ones((48, 60), "f4")), channel_axis=0)
    values = np.linalg.eigvalsh(matrices(np.nan_to_num(result)), "U")
    assert (values[..., 0] >= -1e-5 * values[..., -1]).all()
    assert np.median(values[..., 0] / (values[..., -1] + 1e-9)) > 0.01  # that of a single look is 0


@pytest.mark.parametrize("looks", [None, 1, 16])
def test_every_band_follows_the_span(looks):
    span = with_holes(covariance(3)[[0, 5, 8]].sum(0))
    shares = np.float32([0.5, -0.2, 0.1, 0, 0.1, 0.3, -0.1, 0, 0.2])[:, None, None]
    result = nd.polarimetric_lee(shares * span, looks=looks, channel_axis=0)
    expected = shares * nd.refined_lee(span, looks=looks, domain="intensity")
    assert np.isclose(result, expected, rtol=1e-4, equal_nan=True).mean() > 0.999  # directions can tie


def test_against_polsartools():
    image = nd.read(data_path("sar_products/polsarpro/C3"))
    boxcar, lee, looked = (
        np.load(data_path(f"sar_products/expected/polsartools_{name}.npy"))
        for name in ("boxcar", "refined_lee", "multilook")
    )
    assert_allclose(nd.polarimetric_boxcar(image)[:, 3:103, 3:83], boxcar, rtol=1e-4, atol=1e-7)
    assert_allclose(nd.multilook(image, rows=4, columns=2), looked, rtol=1e-4, atol=1e-7)
    # It always takes the darker side of an edge, and ours the nearer one.
    ours = np.asarray(nd.polarimetric_lee(image, looks=1))[:, 3:103, 3:83]
    assert np.isclose(ours, lee, rtol=1e-3, atol=1e-7).all(0).mean() > 0.5


def test_the_bands_may_lie_last_or_in_another_order():
    bands = covariance(2)
    expected = nd.polarimetric_lee(bands, channel_axis=0)
    assert_same(nd.polarimetric_lee(np.moveaxis(bands, 0, -1), channel_axis=-1), np.moveaxis(expected, 0, -1))
    kinds = "same same off-diagonal off-diagonal"
    assert_same(nd.polarimetric_lee(bands[[0, 3, 1, 2]], channel_axis=0, channel_kinds=kinds), expected[[0, 3, 1, 2]])


@pytest.mark.parametrize(("shape", "axis"), [((5, 16, 16), 0), ((9, 16, 16), None)])
def test_other_counts_of_bands_are_refused(shape, axis):
    with pytest.raises(ValueError, match=r"4 bands .* or 9 .* on channel_axis"):
        nd.polarimetric_boxcar(np.ones(shape), channel_axis=axis)
