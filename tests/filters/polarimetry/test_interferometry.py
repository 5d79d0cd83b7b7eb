import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose
from scipy import ndimage

import napari_denoise as nd
from files import UTM, gdal_file
from sar_files import single_look
from support import command, data_path, with_holes

Y, X = np.indices((48, 60))
FRINGES = (np.exp(0.3j * X + 0.01j * Y**2) + 0.6 * single_look(X.shape)).astype(np.complex64)


def plain_goldstein(image, alpha, patch, smoothing, coherence=None):
    half = patch // 2
    padded = np.pad(np.nan_to_num(image), (half, 2 * patch), "symmetric")
    known = None if coherence is None else np.pad(coherence, (half, 2 * patch), "symmetric")
    tent, out = np.r_[np.arange(half), np.arange(half)[::-1]], np.zeros(padded.shape, complex)
    for y, x in np.ndindex(*(n // half + 2 for n in image.shape)):
        part = np.s_[y * half : y * half + patch, x * half : x * half + patch]
        spectrum = np.fft.fft2(padded[part])
        size = ndimage.uniform_filter(np.abs(spectrum), smoothing, mode="wrap")
        power = alpha if known is None else 1 - np.nanmean(known[part])
        out[part] += np.outer(tent, tent) * np.fft.ifft2(spectrum * (size / size.max()) ** power)
    return np.abs(image) * np.exp(1j * np.angle(out[half:, half:][: len(image), : image.shape[1]]))


@pytest.mark.parametrize(("alpha", "patch", "smoothing"), [(0.5, 32, 3), (1, 12, 1), (0.8, 16, 5), (0, 8, 3)])
def test_goldstein_is_its_definition(alpha, patch, smoothing):
    image, coherence = with_holes(FRINGES), with_holes((X / 60).astype("f4"), seed=1)
    for given in (None, coherence):
        result = nd.goldstein(image, given, alpha=alpha, patch=patch, smoothing=smoothing, tile=25)
        assert_allclose(result, plain_goldstein(image, alpha, patch, smoothing, given), atol=2e-3)


def test_against_dolphin():
    def real(name):
        return nd.read(data_path(f"sar_products/insar/{name}"))

    phase = np.load(data_path("sar_products/expected/dolphin_goldstein_phase.npy"))
    result = np.asarray(nd.goldstein(real("ifg_test1.int"), smoothing=1))
    assert np.abs(np.angle(result * np.exp(-1j * phase)))[16:-16, 16:-16].mean() < 0.03
    expected = np.load(data_path("sar_products/expected/dolphin_coherence.npy"))
    result = nd.coherence(real("s1_slc_20230319.tif"), real("s1_slc_20230331.tif"), size=5)
    assert_allclose(result[2:-2, 2:-2], expected[2:-2, 2:-2], atol=1e-4)


def test_coherence_counts_only_pixels_that_are_valid_in_both():
    first, second = with_holes(FRINGES), with_holes(FRINGES * (2 - 3j), seed=1)
    assert_allclose(nd.coherence(first, second), np.where(np.isnan(first + second), np.nan, 1), rtol=1e-5)
    assert nd.coherence(single_look((99, 99)), single_look((99, 99), 1), size=5).mean() == pytest.approx(
        0.18, abs=0.015
    )


def test_wrong_inputs_are_named():
    for call, reason in (
        (lambda: nd.goldstein(np.angle(FRINGES)), r"needs complex values.*exp\(1j"),
        (lambda: nd.coherence(FRINGES, FRINGES.real), "needs complex values"),
        (lambda: nd.multilook(FRINGES.real, keep_phase=True), "keep_phase needs complex"),
        (lambda: nd.goldstein(FRINGES, FRINGES), "coherence must have real"),
        (lambda: nd.goldstein(FRINGES, X), "between 0 and 1"),
        (lambda: nd.goldstein(FRINGES, patch=15), "patch must be even"),
        (lambda: nd.coherence(FRINGES, FRINGES[1:]), "shapes differ"),
    ):
        with pytest.raises((TypeError, ValueError), match=reason):
            call()


def test_from_a_pair_of_files_to_a_filtered_interferogram(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = single_look(X.shape, 1)
    images = {"a": first, "b": first * FRINGES, "ifg": np.where(X < 5, 0, FRINGES), "moved": first}
    for name, values in images.items():
        with gdal_file(
            f"{name}.tif", values, **UTM | {"nodata": 0} | ({"crs": "EPSG:32755"} if name == "moved" else {})
        ):
            pass
    assert command("coherence", "a.tif", "b.tif", "coh.tif").status == 0
    assert command("goldstein", "ifg.tif", "out.tif", "--coherence", "coh.tif").status == 0
    expected = nd.goldstein(images["ifg"], nd.coherence(first, images["b"]), nodata=0)
    with rasterio.open("out.tif") as file:
        assert (file.transform, file.nodata) == (UTM["transform"], 0)
        assert_allclose(file.read(1), np.nan_to_num(expected), atol=1e-4)
    assert nd.process("coherence", "a.tif", "again.tif", second="b.tif").shape == X.shape
    assert "CRS is EPSG:32755" in command("coherence", "a.tif", "moved.tif", "no.tif").err
    assert "must not" in command("goldstein", "ifg.tif", "coh.tif", "--coherence", "coh.tif", "--overwrite").err
