"""How kernels are compiled and kept, and the arithmetic that they are written in."""
