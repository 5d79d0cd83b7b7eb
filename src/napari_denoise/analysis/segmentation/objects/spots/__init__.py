"""Points of light, found by their significance against the noise and the background around them."""
