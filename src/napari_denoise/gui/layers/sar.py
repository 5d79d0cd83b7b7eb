"""What a SAR layer's values are, and how those are shown that napari cannot show."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...engine.declaring.catalogue import find
from ...engine.declaring.operation import Operation
from ...engine.kinds import DOMAINS
from ...io.formats.sar.bands import bands_of, is_complex_band, is_sar, kinds_of
from ...io.metadata import Metadata, channel_count
from ...io.metadata.channels import channel_of, joined
from ...io.storage.arrays import Mapped
from .source import LayerSource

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


def speckled_part(source: LayerSource) -> LayerSource:
    """To judge the noise by: the image, or its first speckled band if its bands are not all alike."""
    is_mixed = source.parts and is_sar(source.metadata) and kinds_of(source.metadata)
    return source.parts[speckled_channels(source.metadata, len(source.parts))[0]] if is_mixed else source


def with_domain(operation: Operation, source: LayerSource, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments, with a domain found from the data and the file if they lack one. It reads the image."""
    if not operation.assumes_domain or arguments.get("domain"):
        return dict(arguments)
    if source.array.dtype.kind == "c":
        return {**arguments, "domain": "intensity"}
    part = speckled_part(source)
    options = {
        "channel_axis": arguments.get("channel_axis") if part is source else None,
        "nodata": arguments.get("nodata"),
    }
    found = find("estimate_noise").run([part.array], options | {"kind": "speckle"}, part.metadata.alpha).domain
    # Decibels are plain from the data. Amplitude and intensity are less so, and there a name counts for more.
    words = " ".join([*source.metadata.channel_names, *(file.name for file in source.files)]).lower()
    named = set(re.findall(r"(?<![a-z])(amplitude|intensity)(?![a-z])", words))
    return {**arguments, "domain": named.pop() if len(named) == 1 and found != "db" else found or "intensity"}
