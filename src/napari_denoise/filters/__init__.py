"""The filters, a file per method or small family."""
