"""Formats for volumes that have a place in space: NIfTI, Analyze, NRRD, MetaImage and MRC."""
