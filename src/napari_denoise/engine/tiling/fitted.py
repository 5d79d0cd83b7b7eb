"""Keeps the models that a preview has fitted, so that the next frame in view comes at once."""

from functools import partial
from typing import Any

from ..layout import Region
from ..source import Source
from ..stencil import FitKey, Fits
from .blocks import Block
from .scheduling import run_here


class RecentFits:
    """It holds the models of the latest region alone, since the next one mostly needs the same."""

    def __init__(self) -> None:
        self._models: dict[FitKey, Any] = {}

    def around(self, region: Region, fits: Fits, source: Source) -> dict[FitKey, Any]:
        """Return the models that a region needs. Those that are done are kept even if the run is cancelled."""
        keys, known = fits.needed_by(region), self._models
        self._models = models = {key: known[key] for key in keys if key in known}

        def fit(key: FitKey) -> None:
            part = fits.region(key)
            models[key] = fits(key, source.cutter.stack(Block(source.read([part])[0], part)))

        run_here([partial(fit, key) for key in keys if key not in models])
        return models
