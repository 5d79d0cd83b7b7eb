"""Declares operations, and runs them tile by tile.

This module holds all that an operation needs; docs/architecture.md shows how they fit together.
"""

from .declaration import Family, operation
from .image import Image, Labels
from .jit import inline, kernel, scratch_rows, span
from .parameters import Help, Limits, Off, Parser
from .stencil import Plan, Stencil, Tile, in_rounds, unchanged
from .vocabulary import Domain, Iterations, Looks, NoiseLevel, Seed, Size, Threshold

__all__ = [
    "Domain",
    "Family",
    "Help",
    "Image",
    "Iterations",
    "Labels",
    "Limits",
    "Looks",
    "NoiseLevel",
    "Off",
    "Parser",
    "Plan",
    "Seed",
    "Size",
    "Stencil",
    "Threshold",
    "Tile",
    "in_rounds",
    "inline",
    "kernel",
    "operation",
    "scratch_rows",
    "span",
    "unchanged",
]
