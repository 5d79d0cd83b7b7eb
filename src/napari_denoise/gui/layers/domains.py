"""What a SAR layer's values are, for a user who has not said."""

import re
from collections.abc import Mapping
from typing import Any

from ...engine.declaring.catalogue import find
from ...engine.declaring.operation import Operation
from .source import LayerSource


def with_domain(operation: Operation, source: LayerSource, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments, with a domain found from the data and the file if they lack one. It reads the image."""
    if not operation.assumes_domain or arguments.get("domain"):
        return dict(arguments)
    options = {name: arguments.get(name) for name in ("channel_axis", "nodata")}
    found = find("estimate_noise").run([source.array], options | {"kind": "speckle"}, source.metadata.alpha).domain
    # Decibels are plain from the data. Amplitude and intensity are less so, and there a name counts for more.
    words = " ".join([*source.metadata.channel_names, *(file.name for file in source.files)]).lower()
    named = set(re.findall(r"(?<![a-z])(amplitude|intensity)(?![a-z])", words))
    return {**arguments, "domain": named.pop() if len(named) == 1 and found != "db" else found or "intensity"}
