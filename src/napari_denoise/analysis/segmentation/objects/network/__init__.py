"""The network that outlines nuclei and cells in a plane."""
