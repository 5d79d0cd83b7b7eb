"""The widget of an operation that makes an image or labels, and the work behind its buttons."""
