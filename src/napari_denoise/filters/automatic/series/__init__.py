"""Denoises a movie or a set of bands by the few patterns that its frames share."""
