"""napari's hooks for sample data."""

from collections.abc import Callable
from typing import Any

from ..threads import patiently


def _hook(name: str) -> Callable[[], list[Any]]:
    def make() -> list[Any]:
        from ..layers.files import samples

        return getattr(samples, name)()

    def hook() -> list[Any]:
        layers = patiently("Making the sample…", make)
        from ..layers.files.world import in_current_units

        return in_current_units(layers)

    return hook


sar, fluorescence, calcium, colour, nuclei = map(_hook, ("sar", "fluorescence", "calcium", "colour", "nuclei"))
