"""Feeds the quickest kernels, which would spend most of their time waiting for memory if they got a whole tile.

A block is taken in pieces that fit the second-level cache. Each is prepared in the same buffer, just before the kernel
reads it. The kernel writes straight to the result, in its domain, and meanwhile has the next piece fetched.
"""

from .driver import Target, Windows, put, streaming
from .streamed import Streamed

__all__ = ["Streamed", "Target", "Windows", "put", "streaming"]
