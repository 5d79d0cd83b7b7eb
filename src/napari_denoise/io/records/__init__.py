"""What we add to a file that we write, as JSON: how it was made, and what its format cannot say."""
