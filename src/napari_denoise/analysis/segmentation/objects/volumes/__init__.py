"""Objects in a volume, found by their brightness and parted at their necks."""
