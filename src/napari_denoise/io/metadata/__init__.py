"""What a file says about its pixels, and what becomes of that in an operation."""

from .model import (
    Axis,
    Georeference,
    Metadata,
    channel_count,
    colour_text,
    five_names,
    moved,
    with_axis_order,
    with_channel_axis,
    with_origins,
)

__all__ = [
    "Axis",
    "Georeference",
    "Metadata",
    "channel_count",
    "colour_text",
    "five_names",
    "moved",
    "with_axis_order",
    "with_channel_axis",
    "with_origins",
]
