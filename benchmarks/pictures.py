"""Rewrites the pictures of docs/design/automatic.md: python benchmarks/pictures.py"""

import warnings
from collections.abc import Iterator

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import data

import napari_denoise as nd
from cases import ROOT
from instruments import calcium_movie, phantom, shoot

_EDGE, _TITLE, _GAP = 192, 18, 4
Column = tuple[str, np.ndarray, np.ndarray, float]


def columns() -> Iterator[Column]:
    """A title, the input, the result, and the value that is shown as white."""
    scenes = phantom()[32:224, 32:224], data.camera()[70:262, 160:352].astype(float)
    for kind, scene in (("CT", 0), ("zero-filled MR", 1), ("uneven", 0), ("row stripes", 1), ("pickup", 0)):
        noisy = shoot(kind, scenes[scene], np.random.default_rng(0)).noisy
        yield kind, noisy, nd.denoise(noisy), 255
    movie = calcium_movie(frames=36, size=_EDGE).noisy
    yield "calcium movie, volumetric", movie[20], nd.denoise(movie, volumetric=True)[20], 10


def instrument_columns() -> Iterator[tuple[str, list[np.ndarray]]]:
    for title, noisy, result, white in columns():
        removed = (noisy - result) / (noisy - result).std() / 6 + 0.5
        yield title, [noisy / white, result / white, removed]


def faint_disc_columns() -> Iterator[tuple[str, list[np.ndarray]]]:
    """The discs grow to the right, and their contrast falls from twice the noise's deviation to half of it."""
    y, x = np.indices((_EDGE, _EDGE))
    cell = _EDGE // 4
    distances = np.hypot(y % cell - cell // 2, x % cell - cell // 2)
    truth = (distances <= np.take((9, 12, 15, 19), x // cell) / 2) * np.take((2, 1.3, 0.8, 0.5), y // cell)
    noise = shoot("CT", np.zeros(truth.shape), np.random.default_rng(0)).noisy
    noisy = truth + noise / noise.std()
    panels = {"truth": truth, "input": noisy}
    panels |= {f"keep_faint={each}": nd.denoise(noisy, modality="ct", keep_faint=each) for each in (True, False)}
    return ((title, [(panel + 1.5) / 4]) for title, panel in panels.items())


def save_sheet(name: str, found: list[tuple[str, list[np.ndarray]]]) -> None:
    """Save titled columns of panels, whose values run from 0 for black to 1 for white."""
    step = _EDGE + _GAP
    sheet = Image.new("L", (len(found) * step - _GAP, _TITLE + len(found[0][1]) * step - _GAP), "white")
    for number, (title, panels) in enumerate(found):
        ImageDraw.Draw(sheet).text((number * step, 1), title, "black", ImageFont.load_default(13))
        for row, panel in enumerate(panels):
            picture = Image.fromarray((255 * panel.clip(0, 1)).astype(np.uint8))
            sheet.paste(picture, (number * step, _TITLE + row * step))
    sheet.save(ROOT / "docs" / "images" / name, quality=88)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # the notes of `denoise`
    save_sheet("instruments.jpg", list(instrument_columns()))
    save_sheet("faint-discs.jpg", list(faint_disc_columns()))
