"""Speckle filters that choose which of a window's pixels to average."""
