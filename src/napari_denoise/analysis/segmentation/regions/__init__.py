"""Regions by merging the basins of the gradient."""
