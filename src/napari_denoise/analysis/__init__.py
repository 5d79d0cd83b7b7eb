"""Label images, adjacency, segmentation and metrics."""
