"""Speckle filters for a stack of co-registered dates."""
