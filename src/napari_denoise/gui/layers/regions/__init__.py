"""Regions, their table and their neighbours as layers."""
