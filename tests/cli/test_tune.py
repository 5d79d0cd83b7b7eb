import csv
import shlex
from pathlib import Path

import numpy as np
import pytest

import napari_denoise as nd
from support import assert_same, command, scene


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, seed in (("noisy.npy", 0), ("clean.npy", 3)):
        np.save(name, colours(seed))


def colours(seed):
    return np.stack([scene(seed=seed + channel) * (1 + channel) for channel in range(2)])


def test_the_printed_options_give_the_tuned_result():
    options = "--reference clean.npy --metric mae --size 3 --channel-axis 0 --trials trials.csv"
    answer = command("tune", "adaptive-wiener", "noisy.npy", *options.split())
    assert command("adaptive-wiener", "noisy.npy", "out.npy", *shlex.split(answer.out)).status == 0
    expected = nd.tune("adaptive_wiener", colours(0), colours(3), "mae", size=3, channel_axis=0)
    assert_same(np.load("out.npy"), nd.adaptive_wiener(colours(0), **expected.parameters))
    with Path("trials.csv").open() as file:
        assert [float(row["score"]) for row in csv.DictReader(file)] == [trial["score"] for trial in expected.trials]


def test_it_needs_no_reference_and_is_listed():
    answer = command("tune", "mean", "noisy.npy")
    assert answer.out == f"--size {nd.tune('mean', colours(0)).parameters['size']}\n"
    assert "estimated psnr" in answer.err
    assert "\n  tune " in command("--help").out
    assert "kruskal-dijkstra" in command("tune", "--help").out


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("edges noisy.npy", 2, "a filter that smooths"),
        ("mean noisy.npy --metric ssim", 2, "needs a reference"),
        ("mean noisy.npy --size 4", 2, "odd"),
        ("mean noisy.npy --trials clean.npy", 2, ".csv"),
        ("mean absent.npy", 1, "absent.npy"),
    ],
)
def test_an_error_is_one_line(words, status, cause):
    answer = command("tune", *words.split())
    assert (answer.status, answer.err.count("\n")) == (status, 1)
    assert cause in answer.err
