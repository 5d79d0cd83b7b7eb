"""What the speckle filters share with the polarimetric ones."""
