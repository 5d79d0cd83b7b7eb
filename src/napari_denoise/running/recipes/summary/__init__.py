"""What a run on many images ends with: one table of all of them, and one page to look them over."""
