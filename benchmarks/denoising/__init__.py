"""What benchmarks/automatic.py measures of real scanners, faint things and blind estimates."""
