"""Clean pictures, and the simulated instruments that add noise to them."""
