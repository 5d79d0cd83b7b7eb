"""What a speckle method does with each kind of band."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_denoise as nd
from files import UTM, by_gdal, gdal_file
from napari_denoise.engine.declaring.catalogue import catalogue
from napari_denoise.io.formats.sar.bands import kind_of
from sar_files import C2, covariance, single_look, snap_tiff
from support import assert_same, command, scene

ANGLE, HEIGHT = 30 + scene(seed=1) / 20, scene(seed=2) - 400
MIXED = {"elevation": "meters", "Sigma0_VV": "intensity", "incidenceAngleFromEllipsoid": "deg", "VH_db": "intensity_db"}
DESPECKLERS = [op for op in catalogue().values() if "output_domain" in op.by_name and op.result == "smoothed"]


@pytest.mark.parametrize(
    ("name", "unit", "kind"),
    [
        ("localIncidenceAngle", "", "other"),
        ("coh_IW2_VV_04Feb2024", "coherence", "other"),
        ("latitude", "", "other"),
        ("Unw_Phase_ifg", "abs_phase", "other"),
        ("Phase_ifg_VV", "phase", "labels"),
        ("layover_shadow_mask", "bit", "labels"),
        ("Sigma0_VV_masked", "", "same"),
        ("Gamma0_VV_dem", "intensity", "intensity"),
        ("VV", "dB", "db"),
        ("T12_imag", "imaginary", "off-diagonal"),
    ],
)
def test_a_band_s_kind(name, unit, kind):
    assert kind_of(name, unit) == kind


@pytest.mark.parametrize("op", [op for op in DESPECKLERS if op.channels != "dates"], ids=lambda op: op.name)
def test_each_band_is_taken_for_what_it_holds(op, tmp_path):
    decibels = 10 * np.log10(scene(seed=3) / 1e4)
    source = snap_tiff(tmp_path, [HEIGHT, scene(), ANGLE, decibels], MIXED)
    with pytest.warns(UserWarning, match="elevation, incidenceAngleFromEllipsoid hold no speckle, and were copied"):
        nd.process(op.name, source, tmp_path / "out.tif", tile=32)
    image = nd.read(tmp_path / "out.tif")
    assert (image.metadata.channel_names, image.metadata.bands["units"]) == (tuple(MIXED), tuple(MIXED.values()))
    result = np.moveaxis(np.asarray(image.data), image.metadata.channel_axis, 0)
    assert_array_equal(result[::2], [HEIGHT, ANGLE])
    alone = getattr(nd, op.name)(np.stack([scene(), 10 ** (decibels / 10)]), channel_axis=0, domain="intensity")
    assert np.isclose([result[1], 10 ** (result[3] / 10)], alone, rtol=2e-3).mean() > 0.99


@pytest.mark.parametrize("name", ["multitemporal", "rabasar"])
def test_snap_s_stack_of_dates_may_hold_an_elevation(name, tmp_path):
    dates = scene((3, 48, 60))
    units = {f"Sigma0_VV_slv{n}": "intensity" for n in range(3)} | {"elevation": "meters"}
    with pytest.warns(UserWarning, match="elevation holds no speckle"):
        result = getattr(nd, name)(nd.read(snap_tiff(tmp_path, [*dates, HEIGHT], units)))
    assert_same(result, [*getattr(nd, name)(dates, domain="intensity"), HEIGHT])


def test_real_bands_beside_a_complex_one(tmp_path):
    z, units = single_look((48, 60)), {"i_ifg": "real", "q_ifg": "imaginary", "elevation": "meters"}
    image = nd.read(snap_tiff(tmp_path, [z.real, z.imag, HEIGHT], units))
    for method in (nd.boxcar, nd.goldstein):
        with pytest.warns(UserWarning, match="elevation holds no"):
            assert_allclose(np.asarray(method(image)), [method(z), HEIGHT], rtol=1e-4)


def test_a_lone_band_without_speckle_is_copied_unless_the_user_insists(tmp_path):
    source = snap_tiff(tmp_path, [ANGLE], {"coh": "coherence"})
    assert "coh holds no speckle" in command("lee", source, tmp_path / "a.tif").err
    assert_array_equal(np.asarray(nd.read(tmp_path / "a.tif").data), ANGLE)
    assert command("boxcar", source, tmp_path / "b.tif", "--channel-kinds", "same").status == 0
    assert_same(nd.read(tmp_path / "b.tif").data, nd.boxcar(ANGLE))


def test_a_microscope_s_phase_channel_is_denoised(tmp_path):
    nd.write(tmp_path / "cell.tif", scene((2, 48, 60)), like=nd.Metadata.plain(3, 0, channel_names=("GFP", "Phase")))
    assert nd.calibrate("denoise", nd.read(tmp_path / "cell.tif"))["channel_kinds"] is None


def test_a_matrix_keeps_its_zeros_and_needs_its_own_methods(tmp_path):
    bands = covariance(2)
    bands[2], bands[:, :10] = 0, 0
    image, valid = nd.read(snap_tiff(tmp_path, bands, C2)), np.where(bands[0] == 0, np.nan, bands)
    for method in (nd.polarimetric_lee, nd.polarimetric_boxcar, nd.multilook):
        assert_same(method(image), method(valid, channel_axis=0))
    assert_same(nd.polarimetric_lee(bands, channel_axis=0, nodata=0), nd.polarimetric_lee(valid, channel_axis=0))
    for method in (nd.lee, nd.denoise):
        with pytest.raises(ValueError, match="use polarimetric_lee"):
            method(image)


def test_multilook_averages_an_angle_as_it_is_and_never_a_class(tmp_path):
    classes = (scene() // 40).astype("f4")
    with gdal_file(tmp_path / "in.tif", np.stack([scene(), ANGLE, classes]), **UTM) as file:
        file.descriptions = ("VV", "angle", "mask")
    with pytest.warns(UserWarning, match="angle, mask hold no speckle"):
        result = nd.multilook(nd.read(tmp_path / "in.tif"), rows=3, columns=3, domain="amplitude")
    means = [each.reshape(16, 3, 20, 3).mean((1, 3)) for each in (scene() ** 2, ANGLE)]
    assert_same(np.moveaxis(result, -1, 0), [np.sqrt(means[0]), means[1], classes[1::3, 1::3]])


def test_the_result_may_be_in_another_domain(tmp_path):
    source = snap_tiff(tmp_path, [scene(), ANGLE], {"Amplitude_VV": "amplitude", "angle": "deg"})
    assert command("boxcar", source, tmp_path / "out.tif", "--output-domain", "dB").status == 0
    image = nd.read(tmp_path / "out.tif")
    assert (image.metadata.channel_names, image.metadata.domain) == (("Intensity_VV_db", "angle"), "db")
    assert_same(
        np.moveaxis(np.asarray(image.data), image.metadata.channel_axis, 0),
        [10 * np.log10(nd.boxcar(scene() ** 2)), ANGLE],
    )
    assert_allclose(
        nd.boxcar([[10.0, 10, 0, -1]], size=1, domain="intensity", output_domain="db"), [[10, 10, -30, -30]], 1e-6
    )
    with pytest.raises(ValueError, match="needs the domain"):
        nd.denoise(scene(), output_domain="db")


def test_what_pools_the_bands_takes_only_the_speckled_ones(tmp_path):
    image = nd.read(snap_tiff(tmp_path, [HEIGHT, scene(), ANGLE, -scene() / 10], MIXED))
    with pytest.warns(UserWarning, match="only Sigma0_VV counted"):
        assert nd.estimate_noise(image) == nd.estimate_noise(scene(), domain="intensity")
    with pytest.warns(UserWarning, match="only Sigma0_VV counted"):
        assert_same(nd.segment(image), nd.segment(scene(), domain="intensity"))
    with pytest.raises(ValueError, match="one band alone"):
        nd.tune("lee", image)


def test_the_i_and_q_of_a_colour_stay_apart(tmp_path):
    nd.write(tmp_path / "in.tif", scene((3, 48, 60)), like=nd.Metadata.plain(3, 0, channel_names=tuple("yiq")))
    assert nd.read(tmp_path / "in.tif").data.shape == (3, 48, 60)


def test_gdal_finds_every_band_of_a_product_that_has_no_place(tmp_path):
    nd.process("polarimetric_boxcar", snap_tiff(tmp_path, covariance(2), C2), tmp_path / "out.tif", size=1)
    assert_same(by_gdal(tmp_path / "out.tif"), covariance(2))
    assert nd.read(tmp_path / "out.tif").metadata.channel_names == tuple(C2)


def test_write_knows_the_domain_and_the_pixel_size_of_a_lazy_result(tmp_path):
    with gdal_file(tmp_path / "in.tif", scene(), nodata=0):
        pass
    image = nd.read(tmp_path / "in.tif")
    result = nd.multilook(image, rows=4, columns=3, domain="amplitude", output_domain="db")
    nd.write(tmp_path / "out.tif", result, like=image)
    metadata = nd.read(tmp_path / "out.tif").metadata
    assert (metadata.domain, metadata.geo.transform[::4], np.isnan(metadata.nodata)) == ("db", (30, -40), True)
    with pytest.warns(UserWarning, match="another size"):
        nd.write(tmp_path / "computed.tif", result.compute(), like=image)
    written = nd.process(
        "boxcar", tmp_path / "in.tif", tmp_path / "whole.tif", output_domain="db", nodata=-9999, dtype="i2"
    )
    assert nd.read(written.path).metadata.nodata == -9999


def test_one_product_may_hold_both_inputs(tmp_path):
    (a, b), coherence = single_look((2, 48, 60)), scene() / 400
    units = {"i_mst": "real", "q_mst": "imaginary", "i_slv": "real", "q_slv": "imaginary", "coh": "coherence"}
    source = snap_tiff(tmp_path, [a.real, a.imag, b.real, b.imag, coherence], units)
    assert command("coherence", source, tmp_path / "coh.tif").status == 0
    assert_same(nd.read(tmp_path / "coh.tif").data, nd.coherence(a, b))
    assert command("goldstein", source, tmp_path / "out.tif", "--coherence", source).status == 0
    assert_same(nd.read(tmp_path / "out.tif").data[0], nd.goldstein(a, coherence))


def test_bands_without_speckle_are_not_taken_for_a_pair(tmp_path):
    source = snap_tiff(tmp_path, [HEIGHT, ANGLE], {"elevation": "meters", "localIncidenceAngle": "deg"})
    assert "as the bands of one, and got 0" in command("coherence", source, tmp_path / "coh.tif").err


@pytest.mark.parametrize(
    "name", ["VV/VH", "Sigma0_VH-Sigma0_VV", "vv_over_vh", "VVoverVH", "ratio", "CrossRatio", "RVI"]
)
@pytest.mark.parametrize("unit", ["", "dB"])
def test_a_ratio_of_polarisations_is_not_despeckled_as_intensity(name, unit, tmp_path):
    vv, vh = 10 * np.log10(np.random.default_rng(0).gamma(4.4, 1 / 4.4, (2, 48, 60))) + [[[-10]], [[-17]]]
    path = snap_tiff(tmp_path, [vv, vh, vv - vh], {"VV": unit, "S1_VV_VH_Sigma0_VH": unit, name: unit})
    with pytest.warns(UserWarning, match="holds no speckle"):
        result = nd.boxcar(nd.read(path), domain="db").compute()
    assert result[1].std() < 0.3 * vh.std()
    np.testing.assert_allclose(result[2], vv - vh, atol=1e-5)


@pytest.mark.parametrize("name", ["span_VV_VH", "HH+VV", "Pauli_HH-VV", "S1A_VV_VH_20240101"])
def test_an_intensity_that_is_named_after_two_polarisations_is_despeckled(name, tmp_path):
    values = np.random.default_rng(0).gamma(4.4, size=(2, 48, 60))
    result = nd.boxcar(nd.read(snap_tiff(tmp_path, values, {"VV": "intensity", name: ""})))
    assert result[1].std().compute() < 0.3 * values[1].std()


@pytest.mark.parametrize("unit", ["", "dB"])
def test_an_angle_is_neither_measured_nor_compared_as_backscatter(unit, tmp_path):
    vv = 10 * np.log10(np.random.default_rng(0).gamma(4.4, 0.1 / 4.4, (96, 96)))
    product = nd.read(snap_tiff(tmp_path, [vv, np.full(vv.shape, 38)], {"VV": unit, "angle": ""}))
    table = nd.region_table(np.ones(vv.shape, int), product)
    assert (table["mean_angle"], table["decibels_VV"]) == (38, pytest.approx(-10, abs=0.1))
    assert "decibels_angle" not in table
    with pytest.warns(UserWarning, match="only VV counted"):
        assert nd.log_ratio(product, product, domain="db").shape == vv.shape
