"""With its defaults, each denoiser gains 3 dB on the noise that it is meant for, in any units."""

import numpy as np
import pytest

import napari_denoise as nd
from cases import DEFECTS, NOISES, denoisers, load, speckled
from napari_denoise.gui.layers.files import samples
from support import data_path


def clean_pictures(kind, source):
    if source == "public":
        data_path("classic")
        pictures = list(load((NOISES | DEFECTS)[kind].pictures).values())
        return [picture[:256, :256] for picture in pictures[:: 1 if kind == "speckle" else 3]]
    if kind == "speckle":
        return [samples.sar()[0][0][:200, 300:500] * 300]
    picture = samples.colour()[0][0][230:430, 200:400]
    return [picture if kind == "colour" else picture.mean(-1)]


@pytest.mark.parametrize("source", ["public", "generated"])
@pytest.mark.parametrize("op", denoisers(), ids=lambda op: op.name)
def test_defaults_gain_three_decibels(op, source):
    kind = denoisers()[op]
    noise, pictures = (NOISES | DEFECTS)[kind], clean_pictures(kind, source)
    # The offset keeps unclipped noise inside 16 bits.
    offset = 0 if kind == "speckle" else 128
    for dtype, scale in ((np.float32, 1), (np.float32, 1 / 255), (np.uint16, 40)):
        gains = []
        for clean in pictures[: None if scale == 1 else 2]:
            noisy = noise.add(clean)
            stored = ((noisy + offset) * scale).clip(0, 65535).astype(dtype)
            gains.append(noise.score(clean, noise.run(op, stored) / scale - offset) - noise.score(clean, noisy))
        assert np.mean(gains) >= 3


def test_multitemporal_gains_three_decibels():
    (clean,), noise = clean_pictures("speckle", "generated"), NOISES["speckle"]
    dates = np.stack([speckled(clean, seed=seed) for seed in range(5)])
    assert noise.score(clean, nd.multitemporal(dates, domain="amplitude")[0]) > noise.score(clean, dates[0]) + 3
