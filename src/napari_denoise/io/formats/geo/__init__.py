"""Images on the ground: what GDAL knows of them, their sidecars, and ENVI."""
