"""Chains of operations as data, and their runs over many files."""
