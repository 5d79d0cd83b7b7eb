"""A TIFF that is known for part of a SAR product by its tags or its name."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...described import Described

_SNAP = 65000  # the tag that holds its XML; other programs use the number for other things


def with_product_facts(image: Described, page: Any, path: Path) -> Described:
    metadata, description = image.metadata, page.tags.valueof(_SNAP)
    if isinstance(description, str) and "<Dimap_Document" in description:
        from .dimap import with_description

        return with_description(image, description)
    if metadata.provenance or len(metadata.axes) != 2:
        return image
    if re.match(r"Sentinel-1\w? \w+ GRD", page.description):
        from .sentinel1.border import WithoutBorder

        # Other programs copy the description to what they make of it.
        domain = metadata.domain or ("amplitude" if image.dtype == "u2" else None)
        metadata = replace(metadata, domain=domain, modality="sar", fill=0)
        levels = image.levels if metadata.nodata == 0 else [WithoutBorder(image.levels[0]), *image.levels[1:]]
        return replace(image, levels=levels, metadata=metadata)
    if found := re.fullmatch(r"OPERA_L2_RTC-S1_.*_([HV]{2})", path.stem):
        names = metadata.channel_names or (found[1],)
        return replace(image, metadata=replace(metadata, domain="intensity", modality="sar", channel_names=names))
    return image
