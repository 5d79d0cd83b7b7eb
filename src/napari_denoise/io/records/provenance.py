"""The record of how an image was made. Later versions must read its format, in docs/reference/provenance.md."""

import json
import math
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from ...engine.declaring.catalogue import named

KEY = "napari_denoise"
_FORMAT_VERSION = 1


def record(
    operation: str, parameters: Mapping[str, Any], domain: str | None, previous: Mapping[str, Any] | None
) -> dict[str, Any]:
    # JSON has no NaN or infinity. Only nodata can be one, and those are missing anyway.
    plain = {key: None if isinstance(v, float) and not math.isfinite(v) else v for key, v in parameters.items()}
    return {
        "format_version": _FORMAT_VERSION,
        "operation": operation,
        "parameters": json.loads(json.dumps(plain)),
        "domain": domain,
        "package_version": version("napari-denoise"),
        "previous": previous,
    }


def was_smoothed(latest: Mapping[str, Any] | None) -> bool:
    """Tell whether a filter is among the steps of a record. One with a size of 1 has only converted the values."""
    while latest := parse(latest):
        operation = named(str(latest.get("operation")))
        if operation and operation.result == "smoothed" and latest["parameters"].get("size") != 1:
            return True
        latest = latest.get("previous")
    return False


def parse(stored: Any) -> dict[str, Any] | None:
    """The record in a file's text or JSON, if it is one. A damaged record never keeps the image from opening."""
    try:
        found = json.loads(stored) if isinstance(stored, str | bytes) else stored
    except ValueError:
        return None
    valid = isinstance(found, dict) and "format_version" in found and isinstance(found.get("parameters"), dict)
    return found if valid else None
