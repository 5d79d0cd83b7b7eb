"""What a file says about its pixels, and what becomes of that in an operation."""

from .model import (
    Axis,
    Georeference,
    Metadata,
    channel_count,
    colour_text,
    five_names,
    moved,
    storable_names,
    with_axis_order,
    with_channel_axis,
    with_origins,
    working_order,
)

__all__ = [
    "Axis",
    "Georeference",
    "Metadata",
    "channel_count",
    "colour_text",
    "five_names",
    "moved",
    "storable_names",
    "with_axis_order",
    "with_channel_axis",
    "with_origins",
    "working_order",
]
