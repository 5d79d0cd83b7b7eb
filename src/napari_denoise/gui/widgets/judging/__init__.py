"""Seeing what a filter does: the preview, the curtain, the strength, and what was removed."""
