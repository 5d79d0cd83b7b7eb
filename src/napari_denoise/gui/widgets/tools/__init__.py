"""The widgets that belong to no single operation."""
