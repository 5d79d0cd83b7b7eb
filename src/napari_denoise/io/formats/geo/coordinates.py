"""What the attributes of the Climate and Forecast conventions say of an array's dimensions."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...metadata.naming import axis_name
from ..text import decoded


def attribute_text(attributes: Mapping[str, Any], key: str) -> str:
    """NetCDF stores text as bytes, and sometimes as an array of one string."""
    value = next(iter(np.array(attributes.get(key, ""), object).flat), "")
    return (decoded(value) if isinstance(value, bytes) else str(value or "")).strip()


class Coordinate(NamedTuple):
    """The centres of the pixels along one dimension."""

    name: str
    values: Any
    attributes: Mapping[str, Any]

    @property
    def is_latitude(self) -> bool:
        return self.name.lower() in ("lat", "latitude") or self._says(r"latitude|degrees?_?n(orth)?")

    @property
    def letter(self) -> str:
        """Our name for its axis. The attributes count for more than what it is called."""
        if self._says(r"x|projection_x_\w+|(grid_)?longitude|degrees?_?e(ast)?"):
            return "x"
        return "y" if self.is_latitude or self._says(r"y|projection_y_\w+|grid_latitude") else axis_name(self.name)

    @property
    def is_on_ground(self) -> bool:
        return self.is_latitude or self._says(r"projection_\w+")

    def _says(self, pattern: str) -> bool:
        texts = (attribute_text(self.attributes, key) for key in ("axis", "standard_name", "units"))
        return any(re.fullmatch(pattern, text, re.IGNORECASE) for text in texts)


def mapping_name(attributes: Mapping[str, Any]) -> str:
    """The variable that holds an array's grid mapping. The long form, such as "crs: x y", lists its coordinates."""
    return attribute_text(attributes, "grid_mapping").partition(":")[0]


def auxiliary_names(attributes: Mapping[str, Any]) -> list[str]:
    """An array lists the variables that locate it without being its dimensions, and a coordinate names its bounds."""
    return [name for key in ("coordinates", "bounds") for name in attribute_text(attributes, key).split()]
