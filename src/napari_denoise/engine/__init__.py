"""Declares operations, and runs them tile by tile.

This module holds all that an operation needs; docs/design/architecture.md shows how they fit together.
"""

from ..notes import Note
from .compiling.jit import inline, kernel, scratch_rows, span
from .declaring.operation import Family, operation
from .declaring.parameters import Help, InUnits, Limits, Off, Parser, Switch
from .declaring.vocabulary import Domain, Iterations, Looks, NoiseLevel, Seed, Size, Threshold
from .image import Complex, Image, Labels, Mask, Unfiltered
from .stencil import Plan, Stencil, Tile, in_rounds, unchanged

__all__ = [
    "Complex",
    "Domain",
    "Family",
    "Help",
    "Image",
    "InUnits",
    "Iterations",
    "Labels",
    "Limits",
    "Looks",
    "Mask",
    "NoiseLevel",
    "Note",
    "Off",
    "Parser",
    "Plan",
    "Seed",
    "Size",
    "Stencil",
    "Switch",
    "Threshold",
    "Tile",
    "Unfiltered",
    "in_rounds",
    "inline",
    "kernel",
    "operation",
    "scratch_rows",
    "span",
    "unchanged",
]
