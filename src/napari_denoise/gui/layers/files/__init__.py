"""Layers from files and samples, and files from layers."""
