"""The products of SAR missions and of the programs that process them."""
