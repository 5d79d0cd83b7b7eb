import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_denoise as nd
from napari_denoise.engine.prepare import Encoding
from support import scene


def centre(image, **arguments):
    return nd.boxcar(image, size=3, **arguments)[1, 1]


def ring(value, middle, dtype=np.float32):
    image = np.full((3, 3), value, dtype)
    image[1, 1] = middle
    return image


def test_zero_is_data_unless_declared():
    assert centre(ring(9, 0)) == pytest.approx(8)
    assert np.isnan(centre(ring(9, 0), nodata=0))


def test_amplitudes_are_averaged_as_intensities():
    image = np.array([[3, 4, 3], [4, 3, 4], [3, 4, 0]], np.uint8)
    assert centre(image, domain="amplitude", nodata=0) == pytest.approx(3.5355, abs=1e-4)
    assert centre(ring(300, 300, np.uint16), domain="amplitude") == 300


def test_decibels_are_averaged_as_intensities():
    assert centre(ring(-10, 0), domain="db") == pytest.approx(-6.990, abs=1e-3)


@pytest.mark.parametrize(("domain", "expected"), [("intensity", 25), ("amplitude", 5), ("db", 13.9794)])
def test_complex_values_answer_in_the_domain_asked_for(domain, expected):
    result = nd.boxcar(np.full((4, 4), 3 + 4j, np.complex64), domain=domain)
    assert result.dtype == np.float32
    np.testing.assert_allclose(result, expected, rtol=1e-5)


def test_complex_zeros_are_finite_in_decibels():
    assert np.isfinite(nd.boxcar(np.zeros((4, 4), np.complex64), domain="db")).all()


def test_counts_declared_as_decibels_are_refused():
    with pytest.raises(ValueError, match="amplitude"):
        nd.lee(np.full((9, 9), 900, np.uint16), domain="db")


def test_decibels_beside_a_wide_zero_border_are_still_noticed():
    with pytest.raises(ValueError, match='domain="db"'):
        nd.lee(np.pad(np.full((9, 9), -12.0), 20))


@pytest.mark.parametrize("factor", [1e-14, 1e10])
def test_amplitudes_whose_fourth_power_leaves_float32(factor):
    result = nd.lee(scene() * np.float32(factor), looks=8, domain="amplitude")
    np.testing.assert_allclose(result / factor, nd.lee(scene(), looks=8, domain="amplitude"), rtol=1e-4)


@pytest.mark.parametrize(("dtype", "nodata"), [("u1", -9999), ("f4", -1.797e308), ("u2", 0.5), ("f4", np.nan)])
def test_a_nodata_value_that_the_type_cannot_hold_matches_nothing(dtype, nodata):
    assert np.isfinite(nd.boxcar(ring(9, 0, dtype), nodata=nodata)).all()


def test_nodata_is_compared_in_the_stored_precision():
    assert np.isnan(centre(ring(9, -3.4028235e38), nodata=-3.4028235e38))
    assert np.isnan(centre(ring(9, 0.1), nodata=0.1))


@given(st.integers(1, 6), st.integers(1, 6), st.tuples(*[st.tuples(st.integers(0, 15), st.integers(0, 15))] * 2))
def test_margins_mirror_as_numpy_does(height, width, margins):
    image = scene((height, width))
    np.testing.assert_array_equal(Encoding().prepare(image, margins)[0], np.pad(image, margins, "symmetric"))
