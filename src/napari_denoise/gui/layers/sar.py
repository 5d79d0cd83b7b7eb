"""What a SAR layer's values are, and how those are shown that napari cannot show."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ...engine.kinds import DOMAINS
from ...io.formats.sar.bands import bands_of, is_complex_band, is_sar
from ...io.metadata import Metadata, channel_count
from ...io.metadata.channels import channel_of, joined
from ...io.storage.arrays import Mapped

PHASE_LOOK = {"colormap": "twilight", "contrast_limits": (-math.pi, math.pi), "blending": "translucent", "gamma": 1}


def is_interferogram(metadata: Metadata, path: Path) -> bool:
    """Whether a complex file's phase is worth seeing. That of a single image is noise."""
    names = " ".join([path.name, *metadata.channel_names]).lower()
    return bool(metadata.provenance) or bool(re.search(r"\.int\b|(?<![a-z])(ifg|interferogram)", names))


def shown_part(array: Any, metadata: Metadata, as_phase: bool) -> Any:
    """The magnitude or the phase. A real band that lies among complex ones stays as it is."""
    real, function = np.finfo(array.dtype).dtype, np.angle if as_phase else np.abs
    axis = metadata.channel_axis
    own = [function if is_complex_band(metadata, n) else np.real for n in range(channel_count(metadata, array.shape))]
    if axis is None or np.real not in own:
        shown = Mapped(array, function, real)
    else:
        shown = joined([Mapped(channel_of(array, axis, n), each, real) for n, each in enumerate(own)], axis)
    return np.asarray(shown) if isinstance(array, np.ndarray) else shown


def speckled_channels(metadata: Metadata, count: int) -> list[int]:
    """Those that hold a picture of the scene; all, if none does."""
    return (bands_of(metadata, "same", *DOMAINS) if is_sar(metadata) else []) or list(range(count))
