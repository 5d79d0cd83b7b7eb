"""Decides what the noise is, by one score for each candidate."""
