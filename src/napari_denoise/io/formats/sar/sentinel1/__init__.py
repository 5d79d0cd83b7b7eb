"""Sentinel-1 GRD and SLC products."""
