"""Bright objects on a background."""
