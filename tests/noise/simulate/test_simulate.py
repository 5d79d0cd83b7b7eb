import numpy as np
import pytest
from scipy import stats

import napari_denoise as nd
from support import scene

FLAT = np.full((200, 200), 100.0)


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("gaussian", {"sigma": 7}, stats.norm(100, 7)),
        ("uniform", {"low": -3, "high": 9}, stats.uniform(97, 12)),
        ("uniform", {"high": 9}, stats.uniform(91, 18)),
        ("impulse", {"density": 1, "value_range": (10, 50)}, stats.uniform(10, 40)),
        ("exponential", {"rate": 4}, stats.expon(scale=25)),
        ("rayleigh", {"scale": 2}, stats.rayleigh(scale=200)),
        ("rayleigh", {}, stats.rayleigh(scale=100 / stats.rayleigh.mean())),
        ("rician", {"sigma": 80}, stats.rice(100 / 80, scale=80)),
        ("speckle", {}, stats.expon(scale=100)),
        ("speckle", {"looks": 0.4}, stats.gamma(0.4, scale=250)),
        ("speckle", {"looks": 4.4}, stats.gamma(4.4, scale=100 / 4.4)),
        ("speckle", {"looks": 3, "domain": "amplitude"}, stats.nakagami(3, scale=100)),
    ],
)
def test_distributions(name, arguments, expected):
    noisy = getattr(nd, f"add_{name}_noise")(FLAT, seed=1, **arguments)
    assert stats.kstest(noisy.ravel(), expected.cdf).pvalue > 1e-3


@pytest.mark.parametrize("mean", [0.3, 9.9, 10, 100, 1e5, 1e12])
def test_poisson_counts(mean):
    counts = nd.add_poisson_noise(np.full((300, 300), 2.0 * mean), gain=2, seed=1) / 2
    np.testing.assert_array_equal(counts, np.round(counts))
    at = np.round(mean + np.sqrt(mean) * np.linspace(-3, 3, 13))
    np.testing.assert_allclose([(counts <= k).mean() for k in at], stats.poisson(mean).cdf(at), atol=0.006)


def test_read_noise_adds_to_photon_noise():
    noisy = nd.add_poisson_noise(FLAT, gain=3, sigma=20, seed=1)
    assert (noisy.mean(), noisy.var()) == pytest.approx((100, 700), rel=0.03)


@pytest.mark.parametrize(("looks", "wanted"), [(1, 0.4), (1.3, 0.2), (4.4, 0.65), (40, 0.4)])
def test_correlated_speckle_keeps_its_distribution(looks, wanted):
    noisy = nd.add_speckle_noise(np.ones((400, 400)), looks=looks, correlation=wanted, seed=1)
    assert correlation(noisy[1:], noisy[:-1]) == pytest.approx(wanted, abs=0.02)
    assert correlation(noisy[:, 1:], noisy[:, :-1]) == pytest.approx(wanted, abs=0.02)
    assert stats.kstest(noisy[::4, ::4].ravel(), stats.gamma(looks, scale=1 / looks).cdf).pvalue > 1e-3
    tiled = nd.add_speckle_noise(np.ones((70, 90)), looks=looks, correlation=wanted, seed=1, tile=33)
    np.testing.assert_allclose(tiled, noisy[:70, :90])


def test_tiles_planes_channels_and_seeds_are_independent():
    first, second = (
        nd.add_gaussian_noise(np.zeros((2, 128, 128, 2)), sigma=1, seed=seed, channel_axis=-1, tile=64)
        for seed in (0, 1)
    )
    pairs = [(first, second), (first[1], second[0]), (first[0], first[1]), (first[..., 0], first[..., 1])]
    pairs += [(first[:, :64], first[:, 64:]), (first[:, :, :64], first[:, :, 64:]), (first, first.swapaxes(1, 2))]
    pairs += [(first[:, 1:], first[:, :-1]), (first[:, :, 1:], first[:, :, :-1])]
    assert max(abs(correlation(*pair)) for pair in pairs) < 0.025


def test_without_a_seed_one_is_chosen_and_reported():
    assert not np.array_equal(nd.add_gaussian_noise(FLAT), nd.add_gaussian_noise(FLAT))
    chosen = nd.calibrate("add_gaussian_noise", FLAT)
    np.testing.assert_array_equal(nd.add_gaussian_noise(FLAT, **chosen), nd.add_gaussian_noise(FLAT, **chosen))


def test_salt_and_pepper_hit_pixels_and_impulses_hit_values():
    colour = np.full((200, 200, 3), 100, np.uint8)
    noisy = nd.add_salt_and_pepper_noise(colour, salt=0.1, pepper=0.3, seed=1, channel_axis=-1)
    assert [(noisy == v).all(-1).mean() for v in (255, 0, 100)] == pytest.approx([0.1, 0.3, 0.6], abs=0.01)
    assert (nd.add_salt_and_pepper_noise(colour, salt=1) == 255).all()
    hit = nd.add_impulse_noise(colour, density=0.5, seed=1, channel_axis=-1) != 100
    assert (hit.mean(), hit.all(-1).mean()) == pytest.approx((0.5, 0.125), abs=0.01)


@pytest.mark.parametrize("name", ["gaussian", "uniform", "rician", "impulse", "salt_and_pepper"])
def test_defaults_follow_the_units(name):
    add = getattr(nd, f"add_{name}_noise")
    np.testing.assert_allclose(add(scene() / 4096, seed=1) * 4096, add(scene(), seed=1), atol=1e-3)


def test_clipping():
    image = np.full((50, 50), 128, np.uint8)
    free = nd.add_gaussian_noise(image, sigma=100, seed=1)
    assert free.min() < 0 < 255 < free.max()
    np.testing.assert_array_equal(nd.add_gaussian_noise(image, sigma=100, seed=1, clip=True), free.clip(0, 255))
    for domain in ("amplitude", "db"):
        free = nd.add_speckle_noise(scene() / 9, domain=domain, seed=1)
        clipped = nd.add_speckle_noise(scene() / 9, domain=domain, seed=1, clip=True)
        np.testing.assert_allclose(clipped, free.clip(scene().min() / 9, scene().max() / 9), rtol=1e-5)


def test_bounds_in_the_wrong_order_are_refused():
    with pytest.raises(ValueError, match="low must be at most high"):
        nd.add_uniform_noise(FLAT, low=2, high=1)
    with pytest.raises(ValueError, match=r"value_range must be .* the lower first"):
        nd.add_impulse_noise(FLAT, value_range=(2, 1))


def test_a_seed_gives_the_poisson_counts_that_it_always_has():
    counts = nd.add_poisson_noise(np.array([[0.5, 3, 9.9, 10, 30, 1e3, 1e6, 1e11]]), seed=3)
    assert counts.tolist() == [[2, 4, 10, 13, 27, 996, 1000594, 99999911220]]
