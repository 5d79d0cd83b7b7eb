"""What is known of regions, as files for other programs: tables, matrices, graphs and polygons."""
