"""Finds what has changed between co-registered SAR images."""
