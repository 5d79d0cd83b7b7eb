"""A class map as a layer: its numbers, shown in the colours of its palette."""

import hashlib
from typing import Any

import numpy as np
from napari.utils.colormaps import Colormap


def look_of(palette: tuple[tuple[int, ...], ...]) -> dict[str, Any]:
    """Each class lies in the middle of its own step of the colour map."""
    colours = np.array(palette) / 255
    name = f"palette {hashlib.sha256(colours.tobytes()).hexdigest()[:6]}"  # napari keeps one map for each name
    steps = Colormap(colours, name=name, controls=np.linspace(0, 1, len(colours) + 1), interpolation="zero")
    return {"colormap": steps, "contrast_limits": (-0.5, len(colours) - 0.5)}
