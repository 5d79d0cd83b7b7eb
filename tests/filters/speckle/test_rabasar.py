import numpy as np
import pytest

import napari_denoise as nd
from support import assert_same

Y, X = np.indices((128, 128))
TRUTH = np.repeat(np.float32([1 + 3 * ((Y // 21 + X // 5) % 2) * (X < 50) + Y / 64]), 8, 0)
TRUTH[3, 70:110, 70:110] *= 10
DATES = nd.add_speckle_noise(TRUTH, looks=1, seed=0)


def error(result):
    return np.sqrt(np.nanmean((10 * np.log10(result / TRUTH)) ** 2))


@pytest.mark.parametrize("looks", [1, None])
def test_it_beats_the_others_without_bias_and_keeps_a_change_in_its_date(looks):
    result = nd.rabasar(DATES, looks=looks)
    assert error(result) < min(0.6 * error(nd.multitemporal(DATES)), 0.9 * error(nd.denoise(DATES, domain="intensity")))
    assert (result / TRUTH).mean() == pytest.approx(1, abs=0.03)
    np.testing.assert_allclose((result / TRUTH)[2:5, 76:104, 76:104].mean((1, 2)), 1, atol=0.12)


@pytest.mark.parametrize("looks", [1, 4.4])
@pytest.mark.parametrize(("count", "present"), [(2, [1]), (6, [2]), (6, [0, 4])])
def test_ships_of_any_size_leave_no_ghost_and_keep_their_brightness(looks, count, present):
    sea, ships = np.full((count, 150, 120), 0.01, np.float32), []
    for row, (height, width) in enumerate([(1, 1), (2, 2), (4, 12)]):
        for column, decibels in enumerate([20, 30]):
            top, left = 20 + 50 * row, 20 + 50 * column
            ships.append(np.s_[..., top : top + height, left : left + width])
            sea[present, *ships[-1][1:]] *= 10 ** (decibels / 10)
    dates = np.where(sea > 0.1, sea, nd.add_speckle_noise(sea, looks=looks, seed=0))
    result = nd.rabasar(dates, domain="intensity")
    for ship in ships:
        assert np.delete(result, present, 0)[ship].mean() < 0.01 * 10**0.1
        assert result[present][ship].mean() == pytest.approx(dates[present][ship].mean(), rel=0.25)


def test_each_date_has_its_own_gaps_and_tiles_do_not_show():
    dates = DATES[:4].copy()
    dates[0], dates[1, :, :40], dates[:, :10] = np.nan, np.nan, np.nan
    result = nd.rabasar(dates, looks=1, tile=1000)
    np.testing.assert_array_equal(np.isnan(result), np.isnan(dates))
    assert_same(nd.rabasar(dates, looks=1, tile=70), result)
