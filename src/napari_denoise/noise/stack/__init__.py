"""What differs from one plane of a stack to the next, and so cannot be known from the sample alone."""
