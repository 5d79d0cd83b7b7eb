"""Subtracts a smooth floor from under the objects of an image."""
